//! Run-time choice of the instruction set.

#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
use fearless_simd::{Level, Simd};

/// Runs its body with the widest vector instructions that the processor has, and yields the body's value.
///
/// Only code that is inlined into the body gains: mark helpers `#[inline(always)]`, and keep closures small.
/// The choice costs about a nanosecond, so wrap at least a row's worth of work.
#[macro_export]
macro_rules! vectorized {
    ($($body:tt)*) => {
        $crate::dispatch(#[inline(always)] || { $($body)* })
    };
}

/// The function behind [`vectorized!`].
#[inline(always)]
pub fn dispatch<R>(body: impl FnOnce() -> R) -> R {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    {
        let level = Level::new();
        if let Some(avx512) = level.as_avx512() {
            return avx512.vectorize(body);
        }
        if let Some(avx2) = level.as_avx2() {
            return avx2.vectorize(body);
        }
        rarely(body)
    }
    // NEON is part of the baseline on 64-bit Arm.
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    body()
}

/// Keeps the code for old processors out of its caller, whose every call would otherwise set up its large frame.
#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
#[cold]
#[inline(never)]
pub(crate) fn rarely<R>(body: impl FnOnce() -> R) -> R {
    body()
}

/// Runs `$body` with `$simd` bound to the best token of `fearless_simd`, for kernels that name their vectors.
macro_rules! with_simd {
    ($simd:ident => $body:expr) => {{
        let level = fearless_simd::Level::new();
        #[cfg(target_arch = "x86_64")]
        if let Some($simd) = level.as_avx512() {
            $simd.vectorize(#[inline(always)] || $body)
        } else if let Some($simd) = level.as_avx2() {
            $simd.vectorize(#[inline(always)] || $body)
        } else if let Some($simd) = level.as_sse2() {
            // The library's own dispatch would compile the body for every level once more.
            $crate::dispatch::rarely(|| $body)
        } else {
            unreachable!("every x86-64 processor has SSE2")
        }
        #[cfg(not(target_arch = "x86_64"))]
        fearless_simd::dispatch!(level, $simd => $body)
    }};
}
pub(crate) use with_simd;

/// The name of the instruction set that [`vectorized!`] uses on this processor.
pub fn instruction_set() -> &'static str {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    match (Level::new().as_avx512(), Level::new().as_avx2()) {
        (Some(_), _) => return "AVX-512",
        (_, Some(_)) => return "AVX2",
        _ => {}
    }
    if cfg!(target_arch = "aarch64") { "NEON" } else { "portable" }
}
