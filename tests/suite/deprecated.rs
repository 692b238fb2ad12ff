//! The builders that came before `Task`.

#![expect(deprecated, reason = "released programs use them")]

use std::ops::ControlFlow;
use std::sync::Mutex;

use boxspline::Filter;
use boxspline::ndarray::{Array2, Axis, s};

use crate::support::{assert_below, distance, noise};

#[test]
fn a_job_is_its_task_and_its_map_need_not_be_send() {
    let (filter, image, weights) = (Filter::default(), noise((90, 120), 1), noise((90, 120), 2));
    let (lock, mut last) = (Mutex::new(1.5), 0.0);
    let guard = lock.lock().unwrap();
    let job = filter.job(&image, move |_, _| *guard).weights(&weights).progress(|done| {
        last = done;
        ControlFlow::Continue(())
    });
    assert_eq!(job.apply_as::<f32>(), filter.apply_task(&image, 1.5).weights(&weights).run_as());
    assert_eq!(last, 1.0);

    let (line, axis) = (weights.column(0), Axis(0));
    assert_eq!(
        filter.axis_job(&image, axis, 2.0).weights(&line).scatter(),
        filter.scatter_axis_task(&image, axis, 2.0).weights(&line).run()
    );
}

#[test]
fn a_window_of_a_scatter_overwrites_its_output() {
    let (filter, image) = (Filter::default(), noise((150, 200), 1));
    let sigma = |row: usize, _| 0.5 + row as f64 / 150.0;
    let block = filter.scatter_block(image.dim(), 60..70, 90..120, 1.5).unwrap();
    let held = image.slice(s![block.rows(), block.cols()]);
    let mut out = Array2::from_elem((10, 30), 9.0);
    filter.job(&held, sigma).scatter_window_into(&block, &mut out).unwrap();
    let whole = filter.scatter(&image, sigma).unwrap();
    assert_below!(distance(&out, &whole.slice(s![60..70, 90..120])), 1e-9);
}
