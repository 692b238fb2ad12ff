//! The `image` crate.

use boxspline::ndarray::{Array2, ArrayView3};
use boxspline::{Alpha, Error, Filter, blur, blur_image};
use image::{DynamicImage, GrayImage, Rgba, RgbaImage};

fn white_beside_transparent_red() -> RgbaImage {
    RgbaImage::from_fn(40, 12, |x, _| Rgba(if x < 20 { [255; 4] } else { [255, 0, 0, 0] }))
}

#[test]
fn every_colour_type_comes_back_as_itself() {
    let source = DynamicImage::from(white_beside_transparent_red());
    let images: [DynamicImage; 10] = [
        source.to_luma8().into(),
        source.to_luma_alpha8().into(),
        source.to_rgb8().into(),
        source.to_rgba8().into(),
        source.to_luma16().into(),
        source.to_luma_alpha16().into(),
        source.to_rgb16().into(),
        source.to_rgba16().into(),
        source.to_rgb32f().into(),
        source.to_rgba32f().into(),
    ];
    for image in images {
        for soft in [
            blur_image(&image, 3.0).unwrap(),
            Filter::default().scatter_image(&image, 3.0).unwrap(),
        ] {
            assert_eq!((soft.color(), soft.width(), soft.height()), (image.color(), 40, 12));
            let [_, green, _, alpha] = soft.to_rgba8()[(20, 5)].0;
            let (mixed, full) =
                if image.color().has_alpha() { (alpha, green) } else { (green, alpha) };
            assert!((100..170).contains(&mixed) && full == 255, "{:?}", image.color());
        }
    }
}

#[test]
fn a_buffer_equals_its_array() {
    let image = white_beside_transparent_red();
    let (array, map) = (
        ArrayView3::from_shape((12, 40, 4), &image).unwrap(),
        Array2::from_shape_fn((12, 40), |(row, _)| row as f32),
    );
    let premultiplied =
        Filter::default().alpha(Alpha::Premultiplied).apply_image(&image, &map).unwrap();
    assert_eq!(premultiplied.as_raw(), blur(&array, &map).unwrap().as_slice().unwrap());
    assert!(matches!(blur_image(&image, map.t()), Err(Error::ShapeMismatch { .. })));
}

#[test]
fn empty_and_overlong_buffers_are_fine() {
    assert_eq!(blur_image(&GrayImage::new(0, 5), 2.0).unwrap().dimensions(), (0, 5));
    let overlong = GrayImage::from_raw(3, 2, vec![7; 10]).unwrap();
    assert_eq!(blur_image(&overlong, 2.0).unwrap(), overlong);
}

#[test]
fn a_buffer_tagged_as_linear_is_not_decoded() {
    let mut image = image::Rgb32FImage::from_fn(40, 4, |x, _| [f32::from(x < 20); 3].into());
    let in_light = Filter::default().linear_light(true);
    assert!(in_light.apply_image(&image, 3.0).unwrap()[(20, 0)][0] > 0.6);
    image.set_color_space(image::metadata::Cicp::SRGB_LINEAR).unwrap();
    assert_eq!(in_light.apply_image(&image, 3.0).unwrap(), blur_image(&image, 3.0).unwrap());
}

#[test]
fn a_portrait_is_that_of_its_array() {
    let photo = image::RgbImage::from_fn(40, 30, |x, y| [(x * y % 256) as u8, x as u8, 9].into());
    let sigmas = Array2::from_shape_fn((30, 40), |(row, _)| (row as f32 - 10.0) / 4.0);
    let array = ArrayView3::from_shape((30, 40, 3), &photo).unwrap();
    let expected = Filter::default().refocus(&array, &sigmas).unwrap();
    let portrait = Filter::default().refocus_image(&DynamicImage::from(photo.clone()), &sigmas);
    assert!(expected != array && portrait.unwrap().as_bytes() == expected.as_slice().unwrap());
}
