//! The two arithmetics of the mesh: `f64` vectors, and double-double for the rare kernel that is
//! both very long and very thin.

use std::marker::PhantomData;
use std::ops::{Add, Mul, Sub};

use fearless_simd::{f64x4, prelude::*};

use crate::Result;
use crate::base::{HALF, Planes, Pool};
use crate::spline::double::Double;

/// What running sums are held in.
pub(super) trait Sum:
    Copy
    + Default
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + From<f64>
    + From<Double>
    + Into<f64>
    + 'static
{
    type Lanes<S: Simd>: Lanes<S, Sum = Self>;
    const EPSILON: f64;
    /// Whether it is worth compiling for every instruction set.
    const IS_COMMON: bool;

    fn from_planes(planes: Planes<f64>, pool: &mut Pool<f64>) -> Result<Planes<Self>>;
    fn into_planes(planes: Planes<Self>, pool: &mut Pool<f64>) -> Result<Planes<f64>>;
    fn release(planes: Planes<Self>, pool: &mut Pool<f64>);
}

/// A cluster, and what its sums are held in.
pub(super) struct Precise<C, T>(pub C, pub PhantomData<T>);

/// One value for each of four pixels.
pub(super) trait Lanes<S: Simd>: Copy {
    type Sum: Sum;

    fn of(values: f64x4<S>) -> Self;
    #[cfg_attr(not(unoptimised), inline(always))]
    fn constant(simd: S, value: f64) -> Self {
        Self::of(f64x4::splat(simd, value))
    }
    fn rounded(self, simd: S) -> f64x4<S>;
    fn load(simd: S, sums: &[Self::Sum]) -> Self;
    fn store(self, sums: &mut [Self::Sum]);
    fn plus(self, other: Self) -> Self;
    fn times(self, other: Self) -> Self;
    /// `self · factor + addend`.
    fn times_plus(self, factor: Self, addend: Self) -> Self;
    fn minus(self, other: Self) -> Self;
    fn reversed(self) -> Self;
    fn transposed(rows: [Self; HALF]) -> [Self; HALF];
}

impl Sum for f64 {
    type Lanes<S: Simd> = f64x4<S>;
    const EPSILON: f64 = f64::EPSILON;
    const IS_COMMON: bool = true;

    fn from_planes(planes: Planes<f64>, _: &mut Pool<f64>) -> Result<Planes<f64>> {
        Ok(planes)
    }
    fn into_planes(planes: Planes<f64>, _: &mut Pool<f64>) -> Result<Planes<f64>> {
        Ok(planes)
    }
    fn release(planes: Planes<f64>, pool: &mut Pool<f64>) {
        pool.give(planes);
    }
}

impl<S: Simd> Lanes<S> for f64x4<S> {
    type Sum = f64;

    #[cfg_attr(not(unoptimised), inline(always))]
    fn of(values: Self) -> Self {
        values
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn rounded(self, _: S) -> Self {
        self
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn load(simd: S, sums: &[f64]) -> Self {
        Self::from_slice(simd, &sums[..HALF])
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn store(self, sums: &mut [f64]) {
        self.store_slice(&mut sums[..HALF]);
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn plus(self, other: Self) -> Self {
        self + other
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn times(self, other: Self) -> Self {
        self * other
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn times_plus(self, factor: Self, addend: Self) -> Self {
        self.mul_add(factor, addend)
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn minus(self, other: Self) -> Self {
        self - other
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn reversed(self) -> Self {
        self.reverse()
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn transposed(rows: [Self; HALF]) -> [Self; HALF] {
        crate::base::simd::transpose_doubles(rows)
    }
}

impl Sum for Double {
    type Lanes<S: Simd> = [Double; HALF];
    const EPSILON: f64 = Double::EPSILON;
    const IS_COMMON: bool = false;

    fn from_planes(planes: Planes<f64>, _: &mut Pool<f64>) -> Result<Planes<Self>> {
        convert(&planes, Planes::zeroed(planes.rect(), planes.count())?)
    }
    fn into_planes(planes: Planes<Self>, pool: &mut Pool<f64>) -> Result<Planes<f64>> {
        convert(&planes, pool.take(planes.rect(), planes.count())?)
    }
    fn release(_: Planes<Self>, _: &mut Pool<f64>) {}
}

fn convert<A: Sum + Into<B>, B: Sum>(from: &Planes<A>, mut to: Planes<B>) -> Result<Planes<B>> {
    for plane in 0..from.count() {
        for (to, &from) in to.plane_mut(plane).iter_mut().zip(from.plane(plane)) {
            *to = from.into();
        }
    }
    Ok(to)
}

// Not inlined: the stencil is unrolled, and this is too rare to be worth its size.
impl<S: Simd> Lanes<S> for [Double; HALF] {
    type Sum = Double;

    #[inline(never)]
    fn of(values: f64x4<S>) -> Self {
        values.map(Double::from)
    }
    fn rounded(self, simd: S) -> f64x4<S> {
        self.map(f64::from).simd_into(simd)
    }
    #[inline(never)]
    fn load(_: S, sums: &[Double]) -> Self {
        std::array::from_fn(|lane| sums[lane])
    }
    fn store(self, sums: &mut [Double]) {
        sums[..HALF].copy_from_slice(&self);
    }
    #[inline(never)]
    fn plus(self, other: Self) -> Self {
        std::array::from_fn(|lane| self[lane] + other[lane])
    }
    #[inline(never)]
    fn times(self, other: Self) -> Self {
        std::array::from_fn(|lane| self[lane] * other[lane])
    }
    #[inline(never)]
    fn times_plus(self, factor: Self, addend: Self) -> Self {
        std::array::from_fn(|lane| self[lane] * factor[lane] + addend[lane])
    }
    #[inline(never)]
    fn minus(self, other: Self) -> Self {
        std::array::from_fn(|lane| self[lane] - other[lane])
    }
    fn reversed(self) -> Self {
        std::array::from_fn(|lane| self[HALF - 1 - lane])
    }
    #[inline(never)]
    fn transposed(rows: [Self; HALF]) -> [Self; HALF] {
        std::array::from_fn(|col| rows.map(|row| row[col]))
    }
}
