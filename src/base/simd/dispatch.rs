//! Which copies of a kernel are compiled, and which of them runs.

/// An instruction set.
pub(crate) type Isa = fearless_simd::Level;

/// Evaluates an expression with `$simd` bound to the token of an [`Isa`].
///
/// Every copy of a kernel adds to every user's build. So x86-64 has two, for AVX2 and for the
/// baseline. A kernel marked `wide` gains 5% or more from the registers of AVX-512, and has a third.
/// Code whose `if` is false has only the baseline. So has an unoptimised build, but for the `wide`
/// kernels, which take most of a call's time and keep their AVX2 copy.
macro_rules! vectorised {
    (@ $token:expr, $simd:pat => $body:expr) => {{
        let token = $token;
        let $simd = $crate::base::simd::opaque(token);
        fearless_simd::Simd::vectorize(token, #[inline(always)] || $body)
    }};
    (wide if $is_wide:expr; if $is_hot:expr, $isa:expr, $simd:pat => $body:expr) => {{
        let isa: $crate::base::simd::Isa = $isa;
        match isa {
            #[cfg(all(target_arch = "x86_64", not(unoptimised)))]
            $crate::base::simd::Isa::Avx512(token) if const { $is_wide } => vectorised!(@ token, $simd => $body),
            #[cfg(all(target_arch = "x86_64", unoptimised))]
            isa if const { $is_wide } && isa.as_avx2().is_some() => {
                vectorised!(@ isa.as_avx2().expect("it was just found"), $simd => $body)
            }
            isa => vectorised!(if $is_hot, isa, $simd => $body),
        }
    }};
    (wide $(if $is_wide:expr)?, $isa:expr, $simd:pat => $body:expr) => {
        vectorised!(wide if true $(&& $is_wide)?; if true, $isa, $simd => $body)
    };
    (if $is_hot:expr, $isa:expr, $simd:pat => $body:expr) => {{
        let isa: $crate::base::simd::Isa = $isa;
        match isa {
            #[cfg(target_arch = "x86_64")]
            isa => match (isa.as_avx2(), isa.as_sse2()) {
                #[cfg(not(unoptimised))]
                (Some(token), _) if const { $is_hot } => vectorised!(@ token, $simd => $body),
                (_, token) => {
                    let $simd = $crate::base::simd::opaque(token.expect("x86-64 has SSE2"));
                    $crate::base::simd::rarely(#[inline(always)] || $body)
                }
            },
            #[cfg(not(target_arch = "x86_64"))]
            isa => {
                let _ = $is_hot;
                fearless_simd::dispatch!(isa, $simd => $body)
            }
        }
    }};
    ($isa:expr, $simd:pat => $body:expr) => {
        vectorised!(if true, $isa, $simd => $body)
    };
}
pub(crate) use vectorised;

/// A loop over the indices below a constant of at most 8, written out.
///
/// Arrays of vectors stay in registers only if their loops are unrolled, which the compiler does
/// not do under every profile. An unoptimised build has nothing in registers, and keeps the loop.
/// Given the type of a token first, the copy for SSE2 keeps it too, which shortens the build.
macro_rules! each {
    (if $is_unrolled:expr; $count:expr, $index:ident, $body:expr, $($value:literal)*) => {
        if const { $is_unrolled } {
            const { assert!($count <= 8) };
            $(#[cfg(not(unoptimised))]
            if const { $value < $count } {
                let $index: usize = std::convert::identity($value);
                $body;
            })*
        } else {
            let mut $index: usize = 0;
            while $index < $count {
                $body;
                $index += 1;
            }
        }
    };
    ($simd:ident; $count:expr, |$index:ident| $body:expr) => {
        $crate::base::simd::each!(if $crate::base::simd::writes_loops_out::<$simd>(); $count, $index, $body, 0 1 2 3 4 5 6 7)
    };
    ($count:expr, |$index:ident| $body:expr) => {
        $crate::base::simd::each!(if !cfg!(unoptimised); $count, $index, $body, 0 1 2 3 4 5 6 7)
    };
}
pub(crate) use each;

/// Whether the longest loops are worth writing out. SSE2 serves only CPUs from before 2013.
pub(crate) const fn writes_loops_out<S: fearless_simd::Simd>() -> bool {
    !(cfg!(unoptimised) || cfg!(target_arch = "x86_64") && size_of::<S::f32s>() == 16)
}

/// [`writes_loops_out`] for the copy of a kernel that `isa` runs.
pub(crate) fn writes_loops_out_on(isa: Isa) -> bool {
    fn on<S: fearless_simd::Simd>(_: S) -> bool {
        writes_loops_out::<S>()
    }
    vectorised!(isa, simd => on(simd))
}

/// Keeps the baseline's copy out of its caller, and has it compiled for size.
#[cfg(target_arch = "x86_64")]
#[cold]
#[inline(never)]
pub(crate) fn rarely<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// Hides a token's type, so that code cannot come to depend on one instruction set.
#[cfg(target_arch = "x86_64")]
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn opaque(token: impl fearless_simd::Simd) -> impl fearless_simd::Simd {
    token
}

/// Every instruction set that has kernels and that this CPU can run.
#[cfg(test)]
pub(crate) fn available() -> Vec<Isa> {
    let best = Isa::new();
    #[cfg(target_arch = "x86_64")]
    let all = [
        best.as_sse2().map(Isa::Sse2),
        best.as_avx2().map(Isa::Avx2),
        best.as_avx512().map(Isa::Avx512),
    ];
    #[cfg(not(target_arch = "x86_64"))]
    let all = [Some(Isa::baseline()), Some(best)];
    all.into_iter().flatten().collect()
}
