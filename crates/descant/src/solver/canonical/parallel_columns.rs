//! Columns that are multiples of each other, which are found without a factorisation.
//!
//! If a_i = c_i·a, only t = Σ c_i·x_i is determined, and the least norm has x_i = t·c_i/Σ c².

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::movable::Movable;
use crate::formulation::form::Formulation;
use crate::parallel::team::Team;

/// Products of two unit columns with one vector count as equal if they differ by this share.
const EQUAL_SHARE: f64 = 1e-10;

/// Shares each such t among its columns, and returns the places of all that have a multiple.
pub(super) fn share_evenly(
    form: &Formulation,
    movable: &mut [Movable],
    team: &dyn Team,
) -> Vec<usize> {
    // Multiples have equal gradients per unit of norm, which rules out most columns at no cost.
    // Without a penalty the gradients are all 0, and say nothing.
    let key = |own: &Movable| if own.slope == 0.0 { 0.0 } else { own.gradient.abs() / own.norm };
    let places = (0..movable.len()).filter(|&k| !movable[k].is_intercept).collect();
    let suspects = equal_runs(places, |k| key(&movable[k]));
    if suspects.is_empty() {
        return Vec::new();
    }
    let mut ascending = suspects.concat();
    ascending.sort_unstable();
    let (data, outputs) = (&form.matrix.data, form.matrix.outputs as u32);
    let columns = Vec::from_iter(ascending.iter().map(|&k| movable[k].coordinate / outputs));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let probe = Vec::from_iter((0..data.height()).map(|_| random.random_range(-1.0..1.0)));
    let products = data.rmatvec(&probe, &columns, team);
    let mut signatures = vec![0.0; movable.len()];
    for (&k, product) in ascending.iter().zip(products) {
        signatures[k] = product / movable[k].norm;
    }
    let classes = suspects.into_iter().flat_map(|run| equal_runs(run, |k| signatures[k].abs()));
    let classes = Vec::from_iter(classes);
    classes.iter().for_each(|class| share(class, &signatures, movable));
    classes.concat()
}

/// The runs of two or more places whose keys are equal.
fn equal_runs(places: Vec<usize>, key: impl Fn(usize) -> f64) -> Vec<Vec<usize>> {
    let mut keyed = Vec::from_iter(places.into_iter().map(|place| (key(place), place)));
    keyed.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let runs = keyed.chunk_by(|a, b| b.0 - a.0 <= EQUAL_SHARE * b.0).filter(|run| run.len() > 1);
    runs.map(|run| run.iter().map(|&(_, place)| place).collect()).collect()
}

/// A class is left as it is unless all its columns are equally dear, and their shares within bounds.
fn share(class: &[usize], signatures: &[f64], movable: &mut [Movable]) {
    let multiples = Vec::from_iter(class.iter().map(|&k| movable[k].norm.copysign(signatures[k])));
    let members = || class.iter().map(|&k| &movable[k]).zip(&multiples);
    let total: f64 = members().map(|(own, c)| c * own.x).sum();
    let unit = total / multiples.iter().map(|c| c * c).sum::<f64>();
    let price = movable[class[0]].slope / multiples[0];
    let is_free = |(own, c): (&Movable, &f64)| {
        (own.slope / c - price).abs() <= EQUAL_SHARE * price.abs()
            && (own.lower..=own.upper).contains(&(unit * c))
    };
    if members().all(is_free) {
        class.iter().zip(multiples).for_each(|(&k, c)| movable[k].x = unit * c);
    }
}
