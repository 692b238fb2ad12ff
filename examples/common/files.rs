//! Image files as arrays.

use std::io::Cursor;
use std::path::Path;

use boxspline::fields::stretch;
use boxspline::ndarray::{Array2, Array3, ArrayRef2, ArrayView1, Axis, s};
use boxspline::{Alpha, Filter};
use image::codecs::jpeg::JpegEncoder;
use image::{
    ColorType, DynamicImage, ImageDecoder, ImageEncoder, ImageFormat, ImageReader, Rgba32FImage,
};

use super::Result;

/// How the examples read and write pictures.
#[derive(Clone, Copy, clap::Args)]
pub struct Files {
    /// The most memory that a picture may take once it is decoded.
    #[arg(long, value_name = "MIB", default_value_t = 512)]
    pub max_memory: u64,
    /// The grey that shows through transparent pixels in a JPEG, from 0 (black) to 1 (white).
    #[arg(long, value_name = "GREY", default_value_t = 0.0, value_parser = parse_grey)]
    pub background: f32,
}

fn parse_grey(text: &str) -> std::result::Result<f32, &'static str> {
    text.parse().ok().filter(|grey| (0.0..=1.0).contains(grey)).ok_or("use a number from 0 to 1")
}

/// Samples from 0 to 1 as `(rows, cols, channels)`, and the colour type to save them as.
#[derive(Clone)]
pub struct Picture {
    pub samples: Array3<f32>,
    colour: ColorType,
    /// The ICC profile of its file.
    profile: Option<Vec<u8>>,
    /// The header of its PNG, which says what the samples mean.
    tags: png::Info<'static>,
    background: f32,
}

impl Picture {
    /// An 8-bit picture of one channel or of three.
    pub fn new(samples: Array3<f32>) -> Self {
        let colour = if samples.dim().2 == 1 { ColorType::L8 } else { ColorType::Rgb8 };
        Self { samples, colour, profile: None, tags: png::Info::default(), background: 0.0 }
    }

    pub fn grey(samples: &ArrayRef2<f32>) -> Self {
        Self::new(samples.to_owned().insert_axis(Axis(2)))
    }

    /// Reads a PNG or a JPEG, whatever its name, and turns it upright.
    pub fn open(path: &Path, files: Files) -> Result<Self> {
        let decode = || -> Result<_> {
            let bytes = std::fs::read(path)?;
            let mut reader = ImageReader::new(Cursor::new(&bytes)).with_guessed_format()?;
            // The limit is on the whole picture, and is applied below.
            reader.no_limits();
            let mut decoder = reader.into_decoder()?;
            let needed = decoder.total_bytes().div_ceil(1 << 20);
            if needed > files.max_memory {
                let limit = files.max_memory;
                return Err(format!(
                    "it takes {needed} MiB, over the limit of {limit}; raise --max-memory"
                )
                .into());
            }
            let (orientation, profile) = (decoder.orientation()?, decoder.icc_profile()?);
            let mut image = DynamicImage::from_decoder(decoder)?;
            image.apply_orientation(orientation);
            let png = png::Decoder::new(Cursor::new(&bytes)).read_info();
            Ok((image, profile, png.map(|png| png.info().clone()).unwrap_or_default()))
        };
        let (image, profile, tags) = decode().map_err(|cause| {
            format!("cannot read {} as a PNG or a JPEG: {cause}", path.display())
        })?;
        let (colour, rgba) = (image.color(), image.into_rgba32f());
        let channels = places_in_rgba(colour);
        let shape = (rgba.height() as usize, rgba.width() as usize, channels.len());
        let samples = Array3::from_shape_fn(shape, |(row, col, channel)| {
            rgba[(col as u32, row as u32)][channels[channel]]
        });
        Ok(Self { samples, colour, profile, tags, background: files.background })
    }

    /// Reads a grey map of this picture's scene, of any size. Black is 0, white is 1, and what is
    /// transparent is black.
    pub fn open_map(&self, path: &Path, files: Files) -> Result<Array2<f32>> {
        /// What compression may leave between the channels of a grey pixel.
        const TINT: f32 = 8.0 / 255.0;
        let (map, name) = (Self::open(path, files)?, path.display());
        let is_tinted = |pixel: ArrayView1<'_, f32>| {
            pixel.get(3) != Some(&0.0)
                && pixel.iter().take(map.colours()).any(|sample| (sample - pixel[0]).abs() > TINT)
        };
        if map.samples.rows().into_iter().any(is_tinted) {
            return Err(format!("the map {name} has colours, but must be grey; save its values and not a colour scale").into());
        }
        // A side may be a pixel off after rounding, and a few per cent after cropping.
        let ((rows, cols), (map_rows, map_cols)) = (self.shape(), map.shape());
        let expected = map_rows as f64 * cols as f64 / rows as f64;
        if (map_cols as f64 - expected).abs() > 0.05 * expected + 1.0 {
            let sizes = format!("{map_cols} × {map_rows} pixels but the image is {cols} × {rows}");
            return Err(format!(
                "the map {name} is {sizes}; turn or crop it to the same proportions"
            )
            .into());
        }
        Ok(map.brightness())
    }

    /// A map at this picture's size.
    pub fn fit(&self, map: &ArrayRef2<f32>) -> Result<Array2<f32>> {
        Ok(stretch(map, self.shape())?)
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.samples.dim().0, self.samples.dim().1)
    }

    /// The mean of the colour channels, over black.
    pub fn brightness(&self) -> Array2<f32> {
        let colours = self.colours();
        self.samples.map_axis(Axis(2), |pixel| {
            let mean = pixel.iter().take(colours).map(|&sample| f64::from(sample)).sum::<f64>()
                / colours as f64;
            mean as f32 * pixel.get(colours).unwrap_or(&1.0)
        })
    }

    /// The filter, told of this picture's alpha channel if it has one.
    pub fn suit(&self, filter: Filter) -> Filter {
        if self.colour.has_alpha() { filter.alpha(Alpha::Straight) } else { filter }
    }

    /// Changes every sample but alpha.
    pub fn map_colours(&self, change: impl FnMut(f32) -> f32) -> Self {
        let mut changed = self.clone();
        changed.samples.slice_mut(s![.., .., ..self.colours()]).mapv_inplace(change);
        changed
    }

    fn colours(&self) -> usize {
        if self.colour.has_color() { 3 } else { 1 }
    }

    pub fn with(&self, samples: Array3<f32>) -> Self {
        Self { samples, profile: self.profile.clone(), tags: self.tags.clone(), ..*self }
    }

    /// Writes the format that the extension names, keeping the bits, the alpha, the profile and the
    /// gamma where that has them.
    pub fn save(&self, path: impl AsRef<Path>) -> Result {
        let path = path.as_ref();
        let write = || -> Result {
            let mut bytes = Vec::new();
            match ImageFormat::from_path(path)? {
                ImageFormat::Png => self.write_png(&mut bytes)?,
                ImageFormat::Jpeg => {
                    let colour =
                        if self.colour.has_color() { ColorType::Rgb8 } else { ColorType::L8 };
                    let mut encoder = JpegEncoder::new(&mut bytes);
                    if let Some(profile) = &self.profile {
                        encoder.set_icc_profile(profile.clone())?;
                    }
                    self.image(colour).write_with_encoder(encoder)?;
                }
                other => return Err(format!("its extension names {other:?}").into()),
            }
            Ok(std::fs::write(path, bytes)?)
        };
        write().map_err(|cause| {
            format!("cannot write {} as a PNG or a JPEG: {cause}", path.display())
        })?;
        println!("wrote {}", path.display());
        Ok(())
    }

    /// The `image` crate writes no gamma.
    fn write_png(&self, bytes: &mut Vec<u8>) -> Result {
        use png::ColorType::{Grayscale, GrayscaleAlpha, Rgb, Rgba};
        let image = self.image(self.colour);
        let mut info = png::Info::with_size(image.width(), image.height());
        info.color_type = [Grayscale, GrayscaleAlpha, Rgb, Rgba][self.samples.dim().2 - 1];
        (info.source_gamma, info.source_chromaticities, info.srgb) =
            (self.tags.gama_chunk, self.tags.chrm_chunk, self.tags.srgb);
        info.icc_profile = self.profile.as_deref().map(Into::into);
        let mut samples = image.into_bytes();
        if samples.len() > self.samples.len() {
            info.bit_depth = png::BitDepth::Sixteen;
            for sample in samples.as_chunks_mut().0 {
                *sample = u16::from_ne_bytes(*sample).to_be_bytes();
            }
        }
        Ok(png::Encoder::with_info(bytes, info)?.write_header()?.write_image_data(&samples)?)
    }

    fn image(&self, colour: ColorType) -> DynamicImage {
        let ((rows, cols), channels) = (self.shape(), places_in_rgba(self.colour));
        let rgba =
            DynamicImage::from(Rgba32FImage::from_fn(cols as u32, rows as u32, |col, row| {
                let mut pixel = [self.samples[[row as usize, col as usize, 0]]; 4];
                pixel[3] = 1.0;
                for (channel, &place) in channels.iter().enumerate() {
                    pixel[place] = self.samples[[row as usize, col as usize, channel]];
                }
                let alpha = if colour.has_alpha() { 1.0 } else { pixel[3] };
                pixel[..3]
                    .iter_mut()
                    .for_each(|sample| *sample = alpha * *sample + (1.0 - alpha) * self.background);
                pixel.into()
            }));
        match colour {
            ColorType::L8 => rgba.to_luma8().into(),
            ColorType::La8 => rgba.to_luma_alpha8().into(),
            ColorType::Rgb8 => rgba.to_rgb8().into(),
            ColorType::Rgba8 => rgba.to_rgba8().into(),
            ColorType::L16 => rgba.to_luma16().into(),
            ColorType::La16 => rgba.to_luma_alpha16().into(),
            ColorType::Rgb16 => rgba.to_rgb16().into(),
            _ => rgba.to_rgba16().into(),
        }
    }
}

fn places_in_rgba(colour: ColorType) -> &'static [usize] {
    match (colour.has_color(), colour.has_alpha()) {
        (false, false) => &[0],
        (false, true) => &[0, 3],
        (true, false) => &[0, 1, 2],
        (true, true) => &[0, 1, 2, 3],
    }
}
