//! Alpha and linear light.

use boxspline::Alpha;
use boxspline::ndarray::{Array2, Array3, s};

use crate::support::*;

#[test]
fn transparent_red_lends_no_colour_to_opaque_white() {
    let image =
        Array3::from_shape_fn(
            (20, 90, 4),
            |(_, col, channel)| if col < 20 { 255 } else { [255_u8, 0, 0, 0][channel] },
        );
    for (method, filter) in filters() {
        let filter = filter.alpha(Alpha::Straight);
        for found in [
            filter.apply(&image, 3.0),
            filter.linear_light(true).apply(&image, 3.0),
            filter.scatter_task(&image, 3.0).run_as(),
        ] {
            let row = found.unwrap().slice_move(s![10, .., ..]);
            assert!(
                row.rows().into_iter().all(|pixel| pixel[3] == 0
                    || pixel.slice(s![..3]).iter().all(|&sample| sample == 255)),
                "{method:?}"
            );
            assert!(
                row.column(3).windows(2).into_iter().all(|pair| pair[0] >= pair[1]),
                "{method:?}"
            );
            assert!((100..155).contains(&row[[20, 3]]) && row.row(89).sum() == 0, "{method:?}");
        }
    }
}

#[test]
fn straight_alpha_equals_premultiplying_by_hand() {
    let (image, map) = (
        noise((30, 60), 1).into_shape_with_order((30, 30, 2)).unwrap(),
        rough_map((30, 30), (1.0, 3.0), 2),
    );
    let (grey, alpha) = (image.slice(s![.., .., 0]), image.slice(s![.., .., 1]));
    for (method, filter) in filters() {
        let (found, opacity) = (
            filter.alpha(Alpha::Straight).apply(&image, &map).unwrap(),
            filter.apply(&alpha, &map).unwrap(),
        );
        assert_below!(distance(&found.slice(s![.., .., 1]), &opacity), 1e-9, method);
        assert_below!(
            distance(
                &found.slice(s![.., .., 0]),
                &(filter.apply(&(&grey * &alpha), &map).unwrap() / opacity)
            ),
            1e-6,
            method
        );
        assert_eq!(
            filter.alpha(Alpha::Premultiplied).apply(&image, &map),
            filter.apply(&image, &map)
        );
    }
}

#[test]
fn black_and_white_mix_to_half_the_light() {
    // Half the light is 0.7354 in sRGB. Alpha is linear already.
    let stripes = Array2::from_shape_fn((40, 40), |(_, col)| (col % 2) as f32);
    let with_alpha = Array3::from_shape_fn((40, 40, 2), |(row, col, _)| stripes[[row, col]]);
    for (method, filter) in filters() {
        let filter = filter.linear_light(true).border(boxspline::Border::Wrap);
        assert_below!(
            (filter.apply(&stripes, 6.0).unwrap()[[20, 20]] - 0.7354).abs(),
            1e-3,
            method
        );
        assert!(
            filter.apply(&stripes.mapv(|sample| 255 * sample as u8), 6.0).unwrap()[[20, 20]]
                .abs_diff(188)
                <= 1,
            "{method:?}"
        );
        assert_below!(
            (filter.alpha(Alpha::Premultiplied).apply(&with_alpha, 6.0).unwrap()[[20, 20, 1]]
                - 0.5)
                .abs(),
            1e-3,
            method
        );
    }
}

#[test]
fn every_code_survives_the_trip_through_linear_light() {
    let codes = Array2::from_shape_fn((256, 16), |(row, _)| row as u8);
    let along_rows = boxspline::Covariance::ellipse(3.0, 0.0, 0.0);
    for (method, filter) in filters() {
        assert_eq!(
            filter.linear_light(true).apply(&codes, along_rows).unwrap(),
            codes,
            "{method:?}"
        );
    }
}
