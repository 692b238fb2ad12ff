//! The public call.

use ndarray::{Array, Dimension};

use crate::Result;
use crate::call::{AsView, Filter, FloatOf, Measurements, Operand, Task, Variance, along_line};
use crate::pixel::Sample;
use crate::pixel::sealed::{Readable, Writable};

#[cfg(doc)]
use crate::error::Error;

// Unoptimised, the variance is then compiled only in a program that asks for one.
#[cfg_attr(unoptimised, inline)]
fn request(samples: &dyn Operand) -> Option<Variance<'_>> {
    Some(Variance { samples, squaring: Filter::run_variance })
}

impl<T: Sample, D: Dimension> Task<'_, T, D> {
    /// Runs the call, and gives the variance of each result too: Σ k²w²v / (Σ k·w)².
    ///
    /// `variances` are those of the input's samples, which must be independent. They are one number,
    /// or broadcast as the input's weights do, but may differ by channel. The result is that of
    /// [`run`](Self::run) in floats, and where it is NaN so is its variance. [The
    /// guide](crate::guide::variance) has the accuracy, the cost and the limits.
    ///
    /// # Errors
    ///
    /// - The errors of [`run`](Self::run).
    /// - [`Error::InvalidSample`], or for uneven samples [`Error::AtPoint`], for a variance that is
    ///   negative or NaN, if its sample counts.
    /// - [`Error::Unsupported`] for a call or a setting whose variance is not known.
    ///
    /// ```
    /// use boxspline::{Filter, ndarray::Array2};
    ///
    /// let (sky, variances) = (Array2::<f32>::zeros((60, 60)), Array2::<f32>::ones((60, 60)));
    /// let (_, variance) = Filter::default().apply_task(&sky, 2.0).run_with_variance(&variances)?;
    /// let pixels = 4.0 * std::f32::consts::PI * 2.0 * 2.0; // as many as the kernel averages
    /// assert!((variance[[30, 30]] * pixels - 1.0).abs() < 0.01);
    /// # Ok::<(), boxspline::Error>(())
    /// ```
    #[expect(clippy::type_complexity, reason = "it is a pair of arrays")]
    pub fn run_with_variance<V: Measurements>(
        self,
        variances: V,
    ) -> Result<(Array<T::SampleFloat, D>, Array<FloatOf<V>, D>)> {
        let (mut result, mut variance) = (self.zeros()?, self.zeros()?);
        let setup = self.setup?;
        let given = along_line(variances.as_view(), setup.later_axes);
        // The variance goes first, as it refuses more.
        let (first, second) = (variance.view_mut(), result.view_mut());
        setup
            .run(&mut [(request(&given), &mut first.into_dyn()), (None, &mut second.into_dyn())])?;
        let nan = Writable::sample_from_f64(f64::NAN);
        variance.zip_mut_with(&result, |variance, result: &T::SampleFloat| {
            *variance = if result.sample_value().is_nan() { nan } else { *variance };
        });
        Ok((result, variance))
    }

    /// For the Python package: just the variance, which does not know where the result is NaN.
    #[doc(hidden)]
    pub fn run_variance_into<U: Sample>(
        self,
        variances: impl AsView,
        out: &mut ndarray::ArrayRef<U, D>,
    ) -> Result<()> {
        self.setup?.run(&mut [(request(&variances.as_view()), &mut out.view_mut().into_dyn())])
    }
}
