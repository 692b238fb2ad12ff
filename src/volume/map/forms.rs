//! The forms that a caller can give the kernels of a volume in.

use ndarray::{ArrayBase, ArrayRef, ArrayView, ArrayView1, Axis, Data, Ix1, Ix3};

use crate::volume::ellipsoid::Ellipsoid;

/// A description of one kernel of a volume. This trait is sealed. Needs the feature `volume`.
///
/// | Type | Kernel |
/// |---|---|
/// | `f32`, `f64` | a round Gaussian of that standard deviation, in voxels |
/// | `[f32; 3]`, `[f64; 3]` | one along each axis; a 0 leaves its axis alone |
/// | [`Ellipsoid`] | any Gaussian |
pub trait VolumeKernel: sealed::Kernel {}

/// A [`VolumeKernel`] for every voxel, or for every point. This trait is sealed. Needs the feature
/// `volume`.
///
/// | Form | Meaning |
/// |---|---|
/// | a kernel | the same one everywhere |
/// | a reference to a 3-D array of kernels, or a view | one for each voxel, in any memory layout |
/// | the same of a 1-D array | one for each point |
/// | a closure `\|slice, row, col\| kernel` | computed as needed; for a point, from `(0, 0, index)` |
///
/// A closure is called more than once for each voxel, and must return the same kernel each time.
#[diagnostic::on_unimplemented(
    note = "a map is a sigma as a float, such as `2.0`; three of those; an `Ellipsoid`; a reference to an array of any of these; or a closure `|slice, row, col|` that returns one"
)]
pub trait VolumeMap: sealed::Map {}

#[diagnostic::do_not_recommend]
impl<M: sealed::Map> VolumeMap for M {}

/// Consecutive kernels of one row.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub enum Row {
    Sigmas(Vec<f32>),
    /// The sigmas along each axis.
    Axes([Vec<f32>; 3]),
    Ellipsoids(Vec<Ellipsoid>),
}

impl Default for Row {
    fn default() -> Self {
        Self::Sigmas(Vec::new())
    }
}

/// Where the kernels of a map come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    Uniform(Ellipsoid),
    Stored([usize; 3]),
    Computed,
}

pub(crate) mod sealed {
    use ndarray::{ArrayView, ArrayView1, Dimension};

    use super::{Origin, Row};

    pub trait Kernel: Copy + Send + Sync + 'static {
        fn fill_row(row: &mut Row, len: usize, kernel: impl Fn(usize) -> Self);
    }

    pub trait Map: Send + Sync {
        fn origin(&self) -> Origin;
        fn is_uniform(&self) -> bool {
            matches!(self.origin(), Origin::Uniform(_))
        }
        /// Sets `row` to so many kernels, from this voxel on.
        fn read_row(&self, first: [usize; 3], len: usize, row: &mut Row);
    }

    pub trait Rows: Dimension {
        fn row<K>(array: ArrayView<'_, K, Self>, slice: usize, row: usize) -> ArrayView1<'_, K>;
    }
}

/// Evaluates `$body` with the row as this variant, which keeps its memory if it was that already.
macro_rules! as_variant {
    ($row:ident, $variant:ident($inner:pat) => $body:expr) => {{
        if !matches!($row, Row::$variant(_)) {
            *$row = Row::$variant(Default::default());
        }
        if let Row::$variant($inner) = $row {
            $body
        }
    }};
}

macro_rules! kernels {
    ($($type:ty, $ellipsoid:expr, |$row:ident, $len:ident, $kernel:ident| $fill:expr;)*) => {$(
        impl VolumeKernel for $type {}
        impl sealed::Kernel for $type {
            #[inline]
            fn fill_row($row: &mut Row, $len: usize, $kernel: impl Fn(usize) -> Self) {
                $fill
            }
        }
        impl sealed::Map for $type {
            fn origin(&self) -> Origin {
                Origin::Uniform(($ellipsoid)(*self))
            }
            fn read_row(&self, _: [usize; 3], len: usize, row: &mut Row) {
                sealed::Kernel::fill_row(row, len, |_| *self);
            }
        }
    )*};
}
kernels! {
    f32, |sigma: f32| Ellipsoid::along_axes([sigma.into(); 3]), |row, len, kernel| as_variant!(row, Sigmas(sigmas) => refill(sigmas, len, kernel));
    f64, |sigma| Ellipsoid::along_axes([sigma; 3]), |row, len, kernel| f32::fill_row(row, len, |index| kernel(index) as f32);
    [f32; 3], |sigmas: [f32; 3]| Ellipsoid::along_axes(sigmas.map(f64::from)), |row, len, kernel| as_variant!(row, Axes(axes) => {
        axes.iter_mut().for_each(|sigmas| sigmas.resize(len, 0.0));
        let [z, y, x] = axes;
        for (index, ((z, y), x)) in z.iter_mut().zip(y).zip(x).enumerate() {
            [*z, *y, *x] = kernel(index);
        }
    });
    [f64; 3], Ellipsoid::along_axes, |row, len, kernel| <[f32; 3]>::fill_row(row, len, |index| kernel(index).map(|sigma| sigma as f32));
    Ellipsoid, std::convert::identity, |row, len, kernel| as_variant!(row, Ellipsoids(kernels) => refill(kernels, len, kernel));
}

#[inline]
fn refill<K>(line: &mut Vec<K>, len: usize, kernel: impl Fn(usize) -> K) {
    line.clear();
    line.extend((0..len).map(kernel));
}

impl sealed::Rows for Ix1 {
    fn row<K>(array: ArrayView<'_, K, Self>, _: usize, _: usize) -> ArrayView1<'_, K> {
        array
    }
}

impl sealed::Rows for Ix3 {
    fn row<K>(array: ArrayView<'_, K, Self>, slice: usize, row: usize) -> ArrayView1<'_, K> {
        array.index_axis_move(Axis(0), slice).index_axis_move(Axis(0), row)
    }
}

macro_rules! arrays {
    ($([$($generics:tt)*] $type:ty;)*) => {$(
        impl<K: VolumeKernel, D: sealed::Rows, $($generics)*> sealed::Map for $type {
            fn origin(&self) -> Origin {
                let mut shape = [1; 3];
                shape[3 - self.ndim()..].copy_from_slice(self.shape());
                Origin::Stored(shape)
            }

            fn read_row(&self, [slice, line, first]: [usize; 3], len: usize, row: &mut Row) {
                let line = D::row(self.view(), slice, line);
                match line.to_slice().map(|line| &line[first..][..len]) {
                    Some(line) => K::fill_row(row, line.len(), |index| line[index]),
                    None => K::fill_row(row, len, |index| line[first + index]),
                }
            }
        }
    )*};
}
arrays! {
    [S: Data<Elem = K> + Sync] &ArrayBase<S, D, K>;
    [] &ArrayRef<K, D>;
    [] ArrayView<'_, K, D>;
}

impl<K: VolumeKernel, F: Fn(usize, usize, usize) -> K + Send + Sync> sealed::Map for F {
    fn origin(&self) -> Origin {
        Origin::Computed
    }

    fn read_row(&self, [slice, line, first]: [usize; 3], len: usize, row: &mut Row) {
        K::fill_row(row, len, |index| self(slice, line, first + index));
    }
}

impl Row {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Sigmas(sigmas) | Self::Axes([sigmas, ..]) => sigmas.len(),
            Self::Ellipsoids(kernels) => kernels.len(),
        }
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> Ellipsoid {
        match self {
            Self::Sigmas(sigmas) => Ellipsoid::along_axes([sigmas[index].into(); 3]),
            Self::Axes(axes) => {
                Ellipsoid::along_axes(axes.each_ref().map(|sigmas| sigmas[index].into()))
            }
            Self::Ellipsoids(kernels) => kernels[index],
        }
    }

    /// Sets the variances along each axis from one kernel on; for round ones just the first.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub(crate) fn variances(&self, first: usize, axes: &mut [&mut [f32]; 3]) {
        let sigmas = match self {
            Self::Sigmas(sigmas) => std::slice::from_ref(sigmas),
            Self::Axes(sigmas) => sigmas,
            Self::Ellipsoids(kernels) => {
                for (axis, variances) in axes.iter_mut().enumerate() {
                    let pairs = variances.iter_mut().zip(&kernels[first..]);
                    pairs.for_each(|(to, kernel)| *to = kernel.variances()[axis] as f32);
                }
                return;
            }
        };
        for (variances, sigmas) in axes.iter_mut().zip(sigmas) {
            variances.iter_mut().zip(&sigmas[first..]).for_each(|(to, sigma)| *to = sigma * sigma);
        }
    }
}
