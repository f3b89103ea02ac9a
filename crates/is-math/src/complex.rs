//! Complex exponentials, logarithms and roots that keep their digits near zero. Branches are the principal ones.

pub use num_complex::Complex64 as Complex;

/// eᶻ − 1.
pub fn exp_m1(z: Complex) -> Complex {
    let (growth, (sin, cos)) = (z.re.exp_m1(), (0.5 * z.im).sin_cos());
    let versine = 2.0 * sin * sin;
    Complex::new(growth * (1.0 - versine) - versine, (1.0 + growth) * 2.0 * sin * cos)
}

/// ln(1 + z).
pub fn ln_1p(z: Complex) -> Complex {
    let is_small = z.norm_sqr() < 0.25;
    let size = if is_small { 0.5 * (2.0 * z.re + z.norm_sqr()).ln_1p() } else { (1.0 + z.re).hypot(z.im).ln() };
    Complex::new(size, z.im.atan2(1.0 + z.re))
}

/// √z.
pub fn sqrt(z: Complex) -> Complex {
    let larger = (0.5 * (z.re.hypot(z.im) + z.re.abs())).sqrt();
    let smaller = if larger > 0.0 { 0.5 * z.im.abs() / larger } else { 0.0 };
    let (re, im) = if z.re >= 0.0 { (larger, smaller) } else { (smaller, larger) };
    Complex::new(re, im.copysign(z.im))
}

#[cfg(test)]
mod tests {
    use super::{Complex, exp_m1, ln_1p, sqrt};

    #[test]
    fn the_functions_invert_each_other_at_every_scale() {
        for size in [1e-200, 1e-9, 0.3, 2.0] {
            for (re, im) in [(1.0, 0.0), (0.6, 0.8), (-0.6, 0.8), (-0.8, -0.6), (0.0, -1.0)] {
                let z = Complex::new(re, im) * size;
                assert!(((ln_1p(exp_m1(z)) - z) / size).norm_sqr() < 1e-29, "{z}");
                assert!(((sqrt(z) * sqrt(z) - z) / size).norm_sqr() < 1e-29 && sqrt(z).re >= 0.0, "{z}");
            }
        }
        assert!((exp_m1(Complex::new(0.0, std::f64::consts::PI)) + 2.0).norm_sqr() < 1e-30);
    }
}
