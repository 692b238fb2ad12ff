//! How the examples read and write their files.

use std::io::Cursor;
use std::path::PathBuf;

use image::codecs::jpeg::JpegEncoder;
use image::{GrayImage, ImageDecoder, ImageEncoder, ImageReader, RgbImage, RgbaImage};

use crate::common::files::{Files, Picture};
use crate::common::points;

const FILES: Files = Files { max_memory: 512, background: 0.0 };

fn scratch(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name)
}

#[test]
fn a_map_must_be_grey_and_is_stretched_to_fit() {
    let photo = crate::common::scene::balls((40, 60)).0;
    RgbImage::from_fn(60, 40, |x, _| [4 * x as u8, 0, 240 - 4 * x as u8].into())
        .save(scratch("jet.png"))
        .unwrap();
    assert!(
        photo
            .open_map(&scratch("jet.png"), FILES)
            .unwrap_err()
            .to_string()
            .contains("must be grey")
    );

    GrayImage::from_fn(6, 4, |x, _| [51 * x as u8].into()).save(scratch("small.png")).unwrap();
    let map = photo.fit(&photo.open_map(&scratch("small.png"), FILES).unwrap()).unwrap();
    assert_eq!((map.dim(), map[[9, 0]], map[[9, 59]]), ((40, 60), 0.0, 1.0));
    GrayImage::new(40, 60).save(scratch("turned.png")).unwrap();
    assert!(photo.open_map(&scratch("turned.png"), FILES).is_err());
}

#[test]
fn a_profile_and_a_gamma_are_kept() {
    let (mut jpeg, profile) = (Vec::new(), vec![7; 200]);
    let mut encoder = JpegEncoder::new(&mut jpeg);
    encoder.set_icc_profile(profile.clone()).unwrap();
    RgbImage::new(8, 8).write_with_encoder(encoder).unwrap();
    std::fs::write(scratch("profiled.jpg"), jpeg).unwrap();
    for name in ["kept.jpg", "kept.png"] {
        Picture::open(&scratch("profiled.jpg"), FILES).unwrap().save(scratch(name)).unwrap();
        let mut decoder = ImageReader::open(scratch(name)).unwrap().into_decoder().unwrap();
        assert_eq!(decoder.icc_profile().unwrap().as_ref(), Some(&profile), "{name}");
    }

    let mut png = Vec::new();
    GrayImage::new(8, 8).write_to(&mut Cursor::new(&mut png), image::ImageFormat::Png).unwrap();
    let gamma = *b"\0\0\0\x04gAMA\0\x01\x86\xA0\x31\xE8\x96\x5F";
    png.splice(33..33, gamma);
    std::fs::write(scratch("linear.png"), png).unwrap();
    Picture::open(&scratch("linear.png"), FILES).unwrap().save(scratch("still.png")).unwrap();
    assert_eq!(std::fs::read(scratch("still.png")).unwrap()[33..49], gamma);
    assert_eq!(image::open(scratch("still.png")).unwrap().width(), 8);
}

#[test]
fn a_jpeg_shows_the_background_through_soft_pixels() {
    RgbaImage::from_fn(64, 8, |x, _| [255, 255, 255, 4 * x as u8].into())
        .save(scratch("soft.png"))
        .unwrap();
    Picture::open(&scratch("soft.png"), Files { background: 0.2, ..FILES })
        .unwrap()
        .save(scratch("soft.jpg"))
        .unwrap();
    for (x, _, grey) in image::open(scratch("soft.jpg")).unwrap().to_luma8().enumerate_pixels() {
        assert!((f64::from(grey[0]) - (51.0 + 3.2 * f64::from(x))).abs() < 4.0, "{x}");
    }
}

#[test]
fn a_picture_over_the_limit_names_the_flag() {
    GrayImage::new(1100, 1000).save(scratch("large.png")).unwrap();
    let open = |max_memory| Picture::open(&scratch("large.png"), Files { max_memory, ..FILES });
    assert!(open(1).err().unwrap().to_string().contains("--max-memory"));
    assert_eq!(open(2).unwrap().shape(), (1000, 1100));
}

#[test]
fn points_are_read_as_they_are_saved() {
    for (text, skipped) in [
        ("1.5 2\n-3 4\n", 0),
        ("Survey of 12 March 2024\n\nx,y\n1.5,2\n-3,4", 0),
        ("sep=;\r\nX;Y\r\n1,5;2\r\n-3;4\r\n", 0),
        ("1.5,2,oak\n-3,4,ash", 0),
        ("name,y (m),x (m)\n\"oak, old\",2,1.5\nelm,,7\nash,4,-3\nyew,,", 2),
        ("# y x\n2 1.5\n# more\n#7 8\n4 -3", 0),
    ] {
        let table = points::parse(text).unwrap();
        assert_eq!(
            (table.points, table.skipped),
            (vec![[1.5, 2.0], [-3.0, 4.0]], skipped),
            "{text}"
        );
    }
    assert!(points::parse("x,y\n1,2\n3,four").err().unwrap().contains("line 3"));
    for text in ["x,y\nNaN,2\n3,4", "x,y\n#N/A,2\n3,4", "x,y\n\"1,200\",2", "x,y\n"] {
        assert!(points::parse(text).is_err(), "{text}");
    }
}

#[test]
fn no_point_is_dropped_or_made_up_in_silence() {
    for name in ["a\u{a0}", "a\tb", "\"a\nb\"", "a;b", "Total oak"] {
        let table = points::parse(&format!("name,x,y\n{name},1.5,2.5\nb,3,4\n")).unwrap();
        assert_eq!(table.points, [[1.5, 2.5], [3.0, 4.0]], "{name}");
    }
    for (text, line) in [
        ("name,x,y\na,about 1.5,2.5\nb,3,4", 2),
        ("about 1.5,2.5\n3,4", 1),
        ("name,x,y\n\"a\nb\",1,2\n\n\nc,3,?", 6),
    ] {
        assert!(points::parse(text).err().unwrap().contains(&format!("line {line};")), "{text}");
    }
    let table = points::parse("name,x,y\na,1.5,2.5\nTotal,312.4,1494.7\n").unwrap();
    assert_eq!((table.points, table.totals), (vec![[1.5, 2.5]], vec![3]));
}

#[test]
fn a_row_that_does_not_match_its_heading_is_an_error_with_its_line() {
    for (text, line) in [
        ("x,y,note\n1,2,\"tall oak\n3,4,ok", 2),
        ("x,y,note\n1,2,\"tall oak\n3,4,\"ok\n5,6,ash", 2),
        ("id, name, x, y\n1, \"Oak, 12\", 1.5, 2.5", 2),
        ("x y\n1 1.5 2.5\n2 3 4", 2),
        ("id x y z\n1 2 3 4\n2   3 4", 3),
        ("1 2 7\n  4 7", 2),
    ] {
        assert!(points::parse(text).err().unwrap().contains(&format!("line {line};")), "{text}");
    }
    let table = points::parse("x,y\n1,2\n# about 5,\"\n3,4,\n").unwrap();
    assert_eq!(table.points, [[1.0, 2.0], [3.0, 4.0]]);
}
