//! The moments E (S/F)ᶻ of a price over its forward, under Heston's and Merton's models.

use is_core::capability::{Jumps, Law};
use is_math::complex::{self, Complex};

use crate::square_root::SquareRoot;

/// Below this squared size, (eᶻ − 1)/z and ln(1 + z)/z are 1.
const NEGLIGIBLE: f64 = 1e-34;

/// Heston's price: ln E (S/F)ᶻ = C + D·v, with the solutions C and D of its Riccati equations.
///
/// They are in the form of Albrecher, Mayer, Schoutens and Tistaert ("The little Heston trap", 2007), whose logarithm
/// stays on its principal branch, rearranged so that nothing is divided by ξ as it vanishes.
pub(crate) struct HestonLaw {
    pub(crate) forward: f64,
    pub(crate) time: f64,
    pub(crate) variance: f64,
    pub(crate) process: SquareRoot,
    pub(crate) correlation: f64,
}

impl Law for HestonLaw {
    fn forward(&self) -> f64 {
        self.forward
    }

    /// D explodes when cosh(dt/2) + b·sinh(dt/2)/d first reaches 0.
    fn has_moment(&self, power: f64) -> bool {
        let SquareRoot { reversion, volatility, .. } = self.process;
        let (b, half) = (reversion - self.correlation * volatility * power, 0.5 * self.time);
        let square = b * b - volatility * volatility * power * (power - 1.0);
        let d = square.abs().sqrt();
        if square < 0.0 { d * half < d.atan2(-b) } else { b >= 0.0 || -b * (d * half).tanh() < d }
    }

    fn log_moment(&self, z: Complex) -> Complex {
        let SquareRoot { reversion, level, volatility } = self.process;
        let (b, q, xi2) = (reversion - self.correlation * volatility * z, z * (z - 1.0), volatility * volatility);
        let d = complex::sqrt(b * b - xi2 * q);
        let annuity = self.time * over_argument(complex::exp_m1, -d * self.time);
        // The limit of D at long times, (b − d)/ξ², in the form that does not cancel.
        let limit = match ((b + d).norm_sqr(), (b - d).norm_sqr()) {
            (sum, difference) if sum > difference => q / (b + d),
            _ if xi2 > 0.0 => (b - d) / xi2,
            _ => Complex::ZERO,
        };
        let y = 0.5 * xi2 * limit * annuity;
        let constant = reversion * level * limit * (self.time - annuity * over_argument(complex::ln_1p, y));
        constant + 0.5 * self.variance * q * annuity / (1.0 + y)
    }
}

/// `f`(z)/z, for an `f` that starts as z.
fn over_argument(f: fn(Complex) -> Complex, z: Complex) -> Complex {
    if z.norm_sqr() < NEGLIGIBLE { Complex::ONE } else { f(z) / z }
}

/// Merton's price: a lognormal one whose logarithm has this `variance`, times compensated jumps.
pub(crate) struct MertonLaw {
    pub(crate) forward: f64,
    pub(crate) time: f64,
    pub(crate) variance: f64,
    pub(crate) jumps: Jumps,
}

impl MertonLaw {
    /// The logarithm of the moment without the jumps themselves, and that of one jump.
    fn parts(&self, z: Complex) -> (Complex, Complex) {
        let diffusion = 0.5 * self.variance * z * (z - 1.0) - self.time * self.jumps.compensator() * z;
        (diffusion, z * (self.jumps.mean + 0.5 * self.jumps.variance * z))
    }
}

impl Law for MertonLaw {
    fn forward(&self) -> f64 {
        self.forward
    }

    fn has_moment(&self, _power: f64) -> bool {
        true
    }

    fn log_moment(&self, z: Complex) -> Complex {
        let (diffusion, jump) = self.parts(z);
        diffusion + self.jumps.intensity * self.time * complex::exp_m1(jump)
    }

    fn log_bound(&self, z: Complex) -> f64 {
        let (diffusion, jump) = self.parts(z);
        diffusion.re + self.jumps.intensity * self.time * jump.re.exp_m1()
    }
}
