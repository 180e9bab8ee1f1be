//! The inner loops, and the only `unsafe` in the crate.
//!
//! Each kernel has a portable form and an AVX2 form, chosen at run time. Neither fuses or reorders
//! arithmetic, so both give the same bits. Setting `CAIM_PORTABLE` forces the portable form.
//!
//! The portable forms are loops over fixed arrays of lanes, with no branch and no running sum across
//! lanes, which the compiler turns into NEON on ARM and SSE2 on x86.

pub mod accept;
pub mod beams;
pub mod cheapest;
pub mod cholesky;
pub mod complex;
pub mod fields;
pub mod logs;

use std::sync::OnceLock;

/// Whether the AVX2 kernels are in use.
#[inline]
pub fn avx2_enabled() -> bool {
    static ENABLED: OnceLock<bool> = OnceLock::new();
    *ENABLED.get_or_init(|| {
        #[cfg(target_arch = "x86_64")]
        let present = is_x86_feature_detected!("avx2");
        #[cfg(not(target_arch = "x86_64"))]
        let present = false;
        present && std::env::var_os("CAIM_PORTABLE").is_none()
    })
}

/// Runs safe code compiled for AVX2 where the processor has it. Only code that is inlined into
/// `kernel` gains, so mark the closure `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorised<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if avx2_enabled() {
        #[target_feature(enable = "avx2")]
        fn wide<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        // SAFETY: `wide` needs AVX2 alone, which `avx2_enabled` has detected.
        return unsafe { wide(kernel) };
    }
    kernel()
}
