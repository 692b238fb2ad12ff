//! The ways from the caller's array to an engine: memory orders, borders, light and buckets.

use ndarray::{Array3, Axis, Slice};

use crate::Border;
use crate::base::{Edges, Pool, Real, Rect, SEGMENT, showing, simd, vectorised};
use crate::pipeline::convert::srgb::{decode, decode_wide, encode, encode_wide};
use crate::pipeline::convert::transfer::{read, write};
use crate::pipeline::{Slots, Sorter};
use crate::pixel::sealed::{Readable, Writable};

#[test]
fn every_memory_order_is_read_and_written_by_index() {
    let value = |(row, col, channel)| (1000 * row + 30 * col + channel + 1) as u16;
    let rect = Rect { x0: 2, y0: 1, x1: 21, y1: 12 };
    let orders = [[0, 1, 2], [1, 0, 2], [2, 0, 1], [2, 1, 0], [0, 2, 1]];
    for (isa, order) in
        simd::available().into_iter().flat_map(|isa| orders.map(|order| (isa, order)))
    {
        for (channels, step) in [(1, 1), (2, 1), (3, 1), (3, -1), (4, 1), (19, 1), (19, 2)] {
            let sides = [13, 50, channels];
            let back = [0, 1, 2].map(|axis| order.iter().position(|&to| to == axis).unwrap());
            let mut whole = Array3::zeros(order.map(|axis| sides[axis])).permuted_axes(back);
            let mut out = whole.clone();
            let mut image = whole.slice_axis_mut(Axis(1), Slice::new(0, None, step));
            image.indexed_iter_mut().for_each(|(index, sample)| *sample = value(index));

            let pool = &mut Pool::<f32>::default();
            let mut planes =
                read(isa, &u16::samples(image.view()), rect, 0..channels, pool).unwrap();
            let mut out = out.slice_axis_mut(Axis(1), Slice::new(0, None, step));
            write(isa, &mut planes, 0, &mut u16::samples_mut(out.view_mut()), pool).unwrap();
            for (index @ (row, col, channel), &written) in out.indexed_iter() {
                let is_inside = (1..12).contains(&row) && (2..21).contains(&col);
                assert_eq!(written, if is_inside { value(index) } else { 0 });
                if is_inside {
                    assert_eq!(planes.row(channel, row as isize)[col - 2], f32::from(written));
                }
            }
        }
    }
}

#[test]
fn spans_show_what_each_position_does() {
    let borders =
        [Border::Reflect, Border::Mirror, Border::Nearest, Border::Wrap, Border::Renormalize];
    for border in borders {
        for (len, held) in [(1, 0..1), (2, 0..2), (9, 0..9), (9, 2..7), (9, 6..12)] {
            let edges = Edges { border, origin: -3, len, held };
            let spans = edges.spans(-30..30);
            let mut found = [None; 60];
            // In two parts, as the chunks of an array are shown.
            for part in [0..1, 1..edges.held.len() as isize] {
                let indices: Vec<_> = part.clone().map(|index| Some(index as usize)).collect();
                showing(&spans, part).for_each(|span| span.show(&indices, &mut found));
            }
            assert!((-30..30).map(|position| edges.locate(position)).eq(found), "{edges:?}");
        }
    }
}

fn check_srgb<R: Real>(tolerance: f64) {
    let codes = (-4000..4000).map(|step| R::of(255.0 * (f64::from(step) / 1500.0).powi(7)));
    let codes: Vec<_> = codes.collect();
    let is_near = |found: f64, wanted: f64| (found - wanted).abs() <= tolerance * wanted.abs();
    for isa in simd::available() {
        let mut lights = codes.clone();
        decode(isa, &mut lights, 255.0);
        let mut back = lights.clone();
        encode(isa, &mut back, 255.0, [R::min_value(), R::max_value()]);
        for ((code, light), back) in codes.iter().zip(lights).zip(back) {
            let code = code.as_f64();
            let unit = code.abs() / 255.0;
            let plain =
                if unit <= 0.04045 { unit / 12.92 } else { ((unit + 0.055) / 1.055).powf(2.4) };
            let wide = decode_wide(code, 255.0);
            assert!(is_near(light.as_f64(), plain.copysign(code)), "{code}");
            assert!(is_near(wide.shifted(0), plain.copysign(code)), "{code}");
            assert!(
                is_near(back.as_f64(), code) && is_near(encode_wide(wide, 255.0), code),
                "{code}"
            );
        }
    }
}

#[test]
fn both_directions_of_srgb_follow_the_standard() {
    check_srgb::<f32>(2e-6);
    check_srgb::<f64>(1e-14);
}

#[test]
fn each_pixel_comes_back_once_in_its_bucket_with_its_parameter() {
    let mut sorter = Sorter::<f32, 1>::default();
    let cases = [(1, 1), (64, 1), (64, 9), (111, 1), (131, 9)];
    for (isa, (width, first_runs)) in
        simd::available().into_iter().flat_map(|isa| cases.map(|case| (isa, case)))
    {
        let key = |row: usize, col: usize| {
            [(col / ((row + first_runs) % 10).max(1) % 30) as u32, (row * col % 70 / 35) as u32]
        };
        let tile = Rect::of_shape((21, width));
        let sorted = sorter.sort(isa, tile, false, |row, mut slots| {
            for col in 0..width {
                let Slots { keys: [first, second], parameters: [values] } =
                    slots.segment(col / SEGMENT);
                [
                    first.as_flattened_mut()[col % SEGMENT],
                    second.as_flattened_mut()[col % SEGMENT],
                ] = key(row, col);
                values.as_flattened_mut()[col % SEGMENT] = (row * width + col) as f32;
            }
            Ok(())
        });
        let (sorted, mut seen) = (sorted.unwrap(), vec![0; tile.area()]);

        let kept = sorted.kept(tile, 1).unwrap();
        for (sorted, bucket) in [sorted, kept.sorted()]
            .into_iter()
            .flat_map(|sorted| sorted.buckets.iter().map(move |bucket| (sorted, bucket)))
        {
            let mut bounds = Rect::default();
            vectorised!(isa, simd => sorted.pixels::<1>(bucket).for_each_batch(simd, |batch| {
                let (cols, rows) = batch.coordinates(simd);
                for lane in 0..batch.len {
                    let (row, col) = (rows[lane] as usize, cols[lane] as usize);
                    assert_eq!((bucket.key, batch.parameters[0][lane]), (key(row, col), (row * width + col) as f32));
                    seen[row * width + col] += 1;
                    bounds = bounds.union(Rect::of_ranges(&(row..row + 1), &(col..col + 1)));
                }
            }));
            assert_eq!(bucket.bounds(tile), bounds);
        }
        assert!(seen.iter().all(|&times| times == 2));
    }
}
