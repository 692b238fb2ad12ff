//! Smooths a volume along its layers or its fibres, and draws three slices before and after.

mod common;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use boxspline::Filter;
use boxspline::ndarray::{Array3, ArrayD, ArrayView2, Axis};
use boxspline::volume::{Ellipsoid, VolumeStructure};
use clap::{Parser, ValueEnum};
use common::files::Picture;
use ndarray_npy::npy::header::Header;
use ndarray_npy::{ReadNpyError, read_npy, write_npy};

/// Smooths a volume. The picture has its three middle slices above, and the result's below.
#[derive(Parser)]
struct Arguments {
    /// A .npy file with three axes. Without one, it makes folded layers.
    volume: Option<PathBuf>,
    /// What the kernels follow.
    #[arg(short, long, value_enum, default_value_t = Follow::Layers)]
    follow: Follow,
    /// The sigma along layers or fibres, or of a round kernel, in the units of the spacing.
    #[arg(long, default_value_t = 4.0)]
    along: f64,
    /// The sigma across layers or fibres.
    #[arg(long, default_value_t = 0.5)]
    across: f64,
    /// The size of a voxel along each axis, for round kernels.
    #[arg(long, num_args = 3, default_values_t = [1.0; 3])]
    spacing: Vec<f64>,
    /// A .npy file to write, of 32-bit floats.
    #[arg(short, long, value_name = "FILE", default_value = "smooth.npy")]
    output: PathBuf,
    /// A PNG or a JPEG to write.
    #[arg(short, long, value_name = "FILE", default_value = "volume.png")]
    picture: PathBuf,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Follow {
    Layers,
    Fibres,
    /// Round kernels.
    Nothing,
}

fn main() -> ExitCode {
    common::report(run(Arguments::parse()))
}

fn run(arguments: Arguments) -> common::Result {
    let Arguments { follow, along, across, .. } = arguments;
    let spacing = [0, 1, 2].map(|axis| arguments.spacing[axis]);
    if follow != Follow::Nothing && spacing != [1.0; 3] {
        return Err(
            "layers and fibres are followed in voxels; drop --spacing, or add --follow nothing"
                .into(),
        );
    }
    let volume = match &arguments.volume {
        Some(path) => open(path).map_err(|error| format!("{}: {error}", path.display()))?,
        None => common::solids::layers((64, 128, 128)),
    };

    let filter = Filter::default().keep_nan(true);
    let structure = || VolumeStructure::new(&volume, 1.0, 3.0);
    let smooth = match follow {
        Follow::Layers => filter.apply_volume(&volume, &structure()?.along_layers(along, across)?),
        Follow::Fibres => filter.apply_volume(&volume, &structure()?.along_fibres(along, across)?),
        Follow::Nothing => {
            filter.apply_volume(&volume, Ellipsoid::along_axes([along; 3]).in_voxels(spacing))
        }
    }?;

    write_npy(&arguments.output, &smooth)
        .map_err(|error| format!("{}: {error}", arguments.output.display()))?;
    draw([&volume, &smooth])?.save(&arguments.picture)
}

fn open(path: &Path) -> common::Result<Array3<f32>> {
    let mut file = std::fs::File::open(path)?;
    let Header { type_descriptor, shape, .. } = Header::from_reader(&mut file)?;
    let samples = shape.iter().map(|&side| side as f64).product::<f64>();
    let bytes = file.metadata()?.len();
    if samples > bytes as f64 {
        return Err(
            format!("it is cut short: its {bytes} bytes cannot hold the shape {shape:?}").into()
        );
    }
    macro_rules! as_any_of {
        ($($type:ty),*) => {$(match read_npy::<_, ArrayD<$type>>(path) {
            Err(ReadNpyError::WrongDescriptor(_)) => {}
            read => return with_three_axes(read?.mapv(|sample| sample as f32)),
        })*};
    }
    as_any_of!(f32, f64, u8, i8, u16, i16, u32, i32, u64, i64);
    Err(format!("its type {type_descriptor} cannot be read; save it after astype('float32')")
        .into())
}

fn with_three_axes(array: ArrayD<f32>) -> common::Result<Array3<f32>> {
    let refusal = format!("its shape is {:?}; give three axes, none of them empty", array.shape());
    Ok(array.into_dimensionality().ok().filter(|volume| !volume.is_empty()).ok_or(refusal)?)
}

fn draw(volumes: [&Array3<f32>; 2]) -> common::Result<Picture> {
    let mut samples =
        Vec::from_iter(volumes[0].iter().copied().filter(|sample| sample.is_finite()));
    samples.sort_unstable_by(f32::total_cmp);
    let [black, white] =
        [1, 999].map(|rank| *samples.get(samples.len() * rank / 1000).unwrap_or(&0.0));
    let height = volumes[0].shape().iter().copied().max().unwrap_or(0);
    let zoom = (400 / height).max(1);
    // Each stands on its shorter side.
    let panel = |slice: ArrayView2<'_, f32>| {
        let slice = if slice.nrows() < slice.ncols() { slice.reversed_axes() } else { slice };
        Array3::from_shape_fn((zoom * height, zoom * slice.ncols(), 1), |(row, col, _)| {
            slice
                .get((row / zoom, col / zoom))
                .map_or(1.0, |sample| (sample - black) / (white - black))
        })
    };
    let mut rows = Vec::new();
    for volume in volumes {
        let middles =
            [0, 1, 2].map(Axis).map(|axis| volume.index_axis(axis, volume.len_of(axis) / 2));
        rows.push(common::scene::join(Axis(1), &middles.map(panel))?);
    }
    Ok(Picture::new(common::scene::join(Axis(0), &rows)?))
}
