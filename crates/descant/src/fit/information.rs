//! The information matrix H of a fit, and the user's coefficients as linear functions of the
//! coordinates in which it is formed. Those are centred and scaled, which keeps H well conditioned.

use faer::Mat;

use crate::error::{Error, Result, require};
use crate::formulation::form::Formulation;
use crate::linalg::cholesky::DampedFactor;
use crate::parallel::free_memory::can_allocate;
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;
use crate::problem::predictor::Predictor;

/// A coefficient takes part in a null vector of H if it has this share of the vector's largest entry.
const DEPENDENT_SHARE: f64 = 1e-5;
/// The dense matrices of H's order that are held at once: H, its factor, and a sandwich's filling.
const MATRICES: usize = 3;

/// One of the user's coefficients.
pub(super) struct Coefficient {
    /// The user's column; `None` for the intercept.
    pub column: Option<usize>,
    pub output: usize,
    /// The coefficient is Σ factor·x over these pairs of a place in `coordinates` and a factor.
    pub gradient: Vec<(usize, f64)>,
}

pub(super) struct Information<'a> {
    pub form: &'a Formulation,
    pub scores: Vec<f64>,
    /// The datafit's gradient at the scores.
    pub slopes: Vec<f64>,
    /// The diagonal of the datafit's Hessian, or of its expectation for a log link.
    pub curvatures: Vec<f64>,
    /// The coordinates that are estimated: all but the empty and the held ones.
    pub coordinates: Vec<u32>,
    /// One for each of `coordinates`.
    pub coefficients: Vec<Coefficient>,
    pub factor: DampedFactor,
}

impl<'a> Information<'a> {
    /// `form` must be primal.
    pub(super) fn new(form: &'a Formulation, answer: &Predictor, team: &dyn Team) -> Result<Self> {
        let (objective, transform) = (&form.objective, &form.matrix.transform);
        let scores = form.exact_scores(answer, team);
        let slopes = form.datafit.gradient(&scores, team);
        let curvatures = match objective.loss.variance_power() {
            Some(power) => team.tabulate(scores.len(), |j| match objective.observed.weight(j) {
                0.0 => 0.0,
                weight => {
                    weight * ((2.0 - power) * (scores[j] + objective.observed.offset(j))).exp()
                }
            }),
            None => form.datafit.curvature(&scores, &slopes, team),
        };
        let coordinates = team.filter(form.matrix.width(), |i| {
            let (lower, upper) = form.term(i).domain();
            let is_stored = i < objective.penalties.columns;
            let is_centred = is_stored && transform.shift(transform.stored(i)) != 0.0;
            lower < upper && (form.squares[i] > 0.0 || is_centred)
        });
        let order = coordinates.len();
        let bytes = (MATRICES * size_of::<f64>()).saturating_mul(order.saturating_mul(order));
        require!(
            can_allocate(bytes as u64),
            OutOfMemory,
            "the standard errors of {order} coefficients need {} MB of memory; --bootstrap needs less",
            bytes / 1_000_000
        );
        let hessian = hessian(form, &coordinates, &scores, &slopes, &curvatures, team);
        let diagonal = Vec::from_iter((0..order).map(|k| hessian[(k, k)].max(0.0)));
        let factor = DampedFactor::new(&hessian, &diagonal, team)
            .ok_or_else(|| Error::Scale("the Hessian".into()))?;
        let coefficients = coefficients(form, &coordinates);
        let result = Self { form, scores, slopes, curvatures, coordinates, coefficients, factor };
        result.check_rank(&diagonal).map(|()| result)
    }

    /// Fails if H is singular, and names the coefficients that its null space moves.
    fn check_rank(&self, diagonal: &[f64]) -> Result<()> {
        let mut null_vectors = self.factor.null_vectors();
        let order = diagonal.len();
        // A coordinate that has no curvature at all is a null vector by itself.
        let unit = |k: usize| Vec::from_iter((0..order).map(|l| f64::from(l == k)));
        null_vectors.extend((0..order).filter(|&k| !diagonal[k].is_normal()).map(unit));
        if null_vectors.is_empty() {
            return Ok(());
        }
        let penalties = &self.form.objective.penalties;
        let mut is_moved = vec![false; order];
        for vector in &null_vectors {
            let size = |k: usize| match self.coefficients[k].column {
                _ if !diagonal[k].is_normal() => vector[k].abs(),
                Some(_) => vector[k].abs() * diagonal[k].sqrt(),
                None => {
                    let terms = self.coefficients[k].gradient.iter().map(|&(l, t)| t * vector[l]);
                    terms.sum::<f64>().abs() * diagonal[k].sqrt()
                }
            };
            let least = DEPENDENT_SHARE * (0..order).map(size).fold(0.0, f64::max);
            (0..order).for_each(|k| is_moved[k] |= size(k) > least);
        }
        let moved = || self.coefficients.iter().zip(&is_moved).filter(|pair| *pair.1);
        let mut columns = Vec::from_iter(moved().filter_map(|pair| pair.0.column));
        columns.sort_unstable();
        columns.dedup();
        let has_intercept = penalties.intercept && moved().any(|pair| pair.0.column.is_none());
        Err(Error::SingularHessian { columns, has_intercept })
    }

    /// The image M·x of a vector x over the estimated coordinates.
    pub(super) fn image(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        let mut point = vec![0.0; self.form.matrix.width()];
        self.coordinates.iter().zip(x).for_each(|(&i, &x)| point[i as usize] = x);
        self.form.matrix.matvec(&point, team)
    }
}

/// The lower triangle of Mᵀ·∇²f·M plus the l2 terms.
fn hessian(
    form: &Formulation,
    coordinates: &[u32],
    scores: &[f64],
    slopes: &[f64],
    curvatures: &[f64],
    team: &dyn Team,
) -> Mat<f64> {
    let (matrix, order) = (&form.matrix, coordinates.len());
    let mut lower = match form.datafit.hessian(scores, slopes, team) {
        // The downdate of the Cox loss is only a bound, so its Hessian is formed by columns.
        Some(whole) if matches!(form.objective.loss, Loss::Cox { .. }) => {
            let mut lower = Mat::zeros(order, order);
            for (k, &i) in coordinates.iter().enumerate() {
                let column = matrix.select(&[i], None, team).matvec(&[1.0], team);
                let products = matrix.rmatvec(&whole.matvec(&column, team), team);
                (k..order).for_each(|l| lower[(l, k)] = products[coordinates[l] as usize]);
            }
            lower
        }
        whole => {
            let sqrt_weights = team.tabulate(curvatures.len(), |j| curvatures[j].sqrt());
            let downdate = whole.map(|whole| whole.downdate(team));
            matrix.gram(coordinates, &sqrt_weights, downdate.as_ref(), team).expect(UNSTOPPED)
        }
    };
    for (k, &i) in coordinates.iter().enumerate() {
        lower[(k, k)] += form.objective.penalties.elastic(i as usize).l2;
    }
    // A shift of a column's coefficients for all classes leaves the multinomial loss as it is. Any
    // curvature along it makes H regular, and changes nothing for coefficients that sum to 0.
    let outputs = matrix.outputs;
    for first in (0..order).step_by(outputs).filter(|_| outputs > 1) {
        let classes = first..first + outputs;
        let curvature = classes.clone().map(|k| lower[(k, k)]).sum::<f64>() / outputs.pow(2) as f64;
        classes.clone().for_each(|k| (k..classes.end).for_each(|l| lower[(l, k)] += curvature));
    }
    lower
}

/// Why a Gram matrix is always finished here.
pub(super) const UNSTOPPED: &str = "nothing can stop this team";

/// Undoes the scaling and the centring. With several classes, a coefficient is measured from the mean
/// of its column's.
fn coefficients(form: &Formulation, coordinates: &[u32]) -> Vec<Coefficient> {
    let (penalties, transform) = (&form.objective.penalties, &form.matrix.transform);
    let outputs = form.matrix.outputs;
    let centred = |(k, factor): (usize, f64)| {
        let classes = (k - k % outputs..).take(if outputs > 1 { outputs } else { 0 });
        classes.map(move |l| (l, -factor / outputs as f64)).chain([(k, factor)])
    };
    let coefficient = |(k, &i): (usize, &u32)| {
        let (i, output) = (i as usize, i as usize % outputs);
        if i < penalties.columns {
            let gradient = centred((k, penalties.scales.get(i).recip())).collect();
            return Coefficient { column: Some(transform.stored(i) / outputs), output, gradient };
        }
        let shifted = (output..k).step_by(outputs).filter_map(|l| {
            let other = coordinates[l] as usize;
            let shift = transform.shift(transform.stored(other));
            (shift != 0.0).then(|| (l, -shift / penalties.scales.get(other)))
        });
        let gradient = shifted.chain([(k, 1.0)]).flat_map(centred).collect();
        Coefficient { column: None, output, gradient }
    };
    coordinates.iter().enumerate().map(coefficient).collect()
}
