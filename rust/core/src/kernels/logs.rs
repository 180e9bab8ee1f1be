//! Logarithms: one in a form that vectorises, and that of a sum.

/// The natural logarithm of a positive normal number, to single precision.
#[inline(always)]
pub fn quick_log(value: f32) -> f32 {
    // The bits of sqrt(1/2), so that the mantissa lies about 1.
    const LOWEST: i32 = 0x3F35_04F3;
    let bits = value.to_bits() as i32 - LOWEST;
    let mantissa = f32::from_bits(((bits & 0x7F_FFFF) + LOWEST) as u32);
    let z = (mantissa - 1.0) / (mantissa + 1.0);
    let series = 2.0 + z * z * (2.0 / 3.0 + z * z * (2.0 / 5.0 + z * z * (2.0 / 7.0)));
    (bits >> 23) as f32 * std::f32::consts::LN_2 + z * series
}

/// The logarithm of a sum, from those of its terms.
pub fn log_sum(logs: impl Iterator<Item = f64> + Clone) -> f64 {
    let top = logs.clone().fold(f64::MIN, f64::max);
    top + logs.map(|log| (log - top).exp()).sum::<f64>().ln()
}

#[cfg(test)]
mod tests {
    #[test]
    fn quick_log_matches_the_library() {
        for step in -8000..8000 {
            let log = step as f32 * 0.01;
            assert!((super::quick_log(log.exp()) - log).abs() < 3e-7 * (1.0 + log.abs()));
        }
    }
}
