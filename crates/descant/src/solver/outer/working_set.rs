//! The coordinates worth updating: those that are free to move, and the worst violators among
//! those that are inactive, on a kink or a bound.

use std::ops::Range;
use std::sync::Arc;

use crate::formulation::form::Formulation;
use crate::formulation::point::Evaluation;
use crate::linalg::blocks::Blocks;
use crate::parallel::ranges::filtered;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::problem::penalty::group::{self, Member};
use crate::problem::penalty::table::Bounds;
use crate::tuning::values::tuning;

/// The grades of units: above all that are inactive, and below.
const FREE: u16 = GRADES as u16 - 1;
const EMPTY: u16 = 0;
/// Eight for each power of two from 2⁻¹²⁸ to 2¹²⁸, of either sign.
const GRADES: usize = 1 << 12;

pub(crate) struct WorkingSet {
    /// Ascending.
    pub coordinates: Arc<Vec<u32>>,
    pub gradient: Vec<f64>,
    pub blocks: Option<Blocks>,
    /// The entries of their columns.
    pub nonzeros: usize,
    pub is_settled: bool,
}

impl WorkingSet {
    /// Every unit that has a nonzero column, screened or not. Ranks keep their empty columns too,
    /// so that all have as many.
    pub(crate) fn whole(form: &Formulation, at: &Evaluation, team: &dyn Team) -> Self {
        let is_distributed = team.is_distributed();
        let units =
            team.filter(form.units(), |unit| is_distributed || has_entries(form, form.unit(unit)));
        let (all, gradient) = form.matrix.rmatvec_where(&at.slopes, |_| true, team);
        Self::of(form, units, &all, &gradient, true, team)
    }

    pub(crate) fn choose(
        form: &Formulation,
        at: &Evaluation,
        is_first: bool,
        team: &dyn Team,
    ) -> Self {
        let (_stage, tuning) = (team.enter(Stage::WorkingSet), tuning());
        if !tuning.working_sets {
            return Self::whole(form, at, team);
        }
        // Units are ranges of places in `at.unscreened`. With blocks, no coordinate is screened.
        let units = form.blocks.as_ref().map_or(at.unscreened.len(), |blocks| blocks.len());
        let parts = team.map(team.shares(units, 4 * units), |units| Graded::new(form, at, units));
        let counts: Vec<usize> = (0..GRADES)
            .map(|grade| parts.iter().map(|part| part.counts[grade] as usize).sum())
            .collect();
        let (free, nonzero) =
            (counts[usize::from(FREE)], parts.iter().map(|part| part.nonzero).sum::<usize>());
        let violators: usize = parts.iter().map(|part| part.violators).sum();
        let inactive = units - free - counts[usize::from(EMPTY)];
        let opening = (tuning.opening_share * form.units() as f64)
            .min(tuning.opening_row_share * form.matrix.height() as f64);
        let room = match () {
            () if is_first && form.side.opens_with_all_units() => units,
            () if tuning.wide_opening => nonzero.max(opening as usize),
            () => nonzero,
        };

        let newcomers =
            room.max(tuning.least_newcomers).min(violators + tuning.least_newcomers).min(inactive);
        let is_settled =
            newcomers == inactive || violators as f64 <= tuning.settled_share * free as f64;

        // The last grade that is let in gives its first units.
        let (mut last, mut left) = (usize::from(FREE), free + newcomers);
        while counts[last] < left {
            (last, left) = (last - 1, left - counts[last]);
        }
        let quota = |part: &Graded| {
            let taken = left.min(part.counts[last] as usize);
            left -= taken;
            taken
        };
        let quotas: Vec<usize> = parts.iter().map(quota).collect();
        let mut chosen = team.concat(
            team.map(parts.iter().zip(quotas), |(part, quota)| part.chosen(last as u16, quota)),
        );
        // Each rank fills its set up to the largest with its last coordinate, which is empty.
        chosen.resize(team.max_over_ranks(chosen.len() as f64) as usize, units as u32);
        Self::of(form, chosen, &at.unscreened, &at.gradient, !team.any(!is_settled), team)
    }

    /// `units` are of places in `listed` and `gradient`. A place past their end is the last coordinate.
    fn of(
        form: &Formulation,
        units: Vec<u32>,
        listed: &[u32],
        gradient: &[f64],
        is_settled: bool,
        team: &dyn Team,
    ) -> Self {
        let each = || units.iter().map(|&unit| form.unit(unit as usize));
        let blocks =
            form.blocks.as_ref().map(|_| Blocks::from_lengths(each().map(|unit| unit.len())));
        let places = if blocks.is_some() {
            each().flatten().map(|place| place as u32).collect()
        } else {
            units
        };
        let last = form.matrix.width() as u32 - 1;
        let coordinates = team
            .tabulate(places.len(), |k| listed.get(places[k] as usize).copied().unwrap_or(last));
        let gradient = team
            .tabulate(places.len(), |k| gradient.get(places[k] as usize).copied().unwrap_or(0.0));
        Self {
            nonzeros: form.matrix.nonzeros_in(&coordinates, team),
            coordinates: coordinates.into(),
            gradient,
            blocks,
            is_settled,
        }
    }
}

/// One member's units. An inactive one is graded by its excess over its column's norm.
struct Graded {
    first: usize,
    grades: Vec<u16>,
    /// How many have each grade.
    counts: Vec<u32>,
    /// How many have a positive excess.
    violators: usize,
    nonzero: usize,
}

impl Graded {
    fn new(form: &Formulation, at: &Evaluation, units: Range<usize>) -> Self {
        let (first, grades) = (units.start, Vec::with_capacity(units.len()));
        let mut graded = Self { first, grades, counts: vec![0; GRADES], violators: 0, nonzero: 0 };
        if form.blocks.is_some() {
            let mut members = Vec::new();
            for block in units.map(|unit| form.unit(unit)) {
                let excess = block_excess(
                    form,
                    &at.point,
                    block.clone(),
                    &at.gradient[block.clone()],
                    &mut members,
                );
                let is_nonzero = at.point[block.clone()].iter().any(|&x| x != 0.0);
                graded.add(excess, form.squares[block].iter().sum(), is_nonzero);
            }
            return graded;
        }
        let is_open = |bounds: Bounds| bounds.lower < 0.0 && bounds.upper > 0.0;
        let lasso = form.terms.penalties().filter(|penalties| penalties.bounds.all(is_open));
        for (&i, &gradient) in at.unscreened[units.clone()].iter().zip(&at.gradient[units]) {
            let (i, x) = (i as usize, at.point[i as usize]);
            // Nearly every coordinate of a wide Lasso takes this short cut.
            let l1 = lasso.filter(|_| x == 0.0).map_or(0.0, |penalties| penalties.l1_of(i));
            let excess = if l1 > 0.0 {
                Some(gradient.abs() - l1)
            } else {
                form.term(i).excess_at_kink(x, gradient)
            };
            graded.add(excess, form.squares[i], x != 0.0);
        }
        graded
    }

    #[inline(always)]
    fn add(&mut self, excess: Option<f64>, square: f64, is_nonzero: bool) {
        self.nonzero += usize::from(is_nonzero);
        let grade = match excess {
            _ if square == 0.0 => EMPTY,
            Some(excess) => {
                self.violators += usize::from(excess > 0.0);
                grade_of(excess, square)
            }
            None => FREE,
        };
        self.counts[usize::from(grade)] += 1;
        self.grades.push(grade);
    }

    /// All units above the `last` grade, and the first `quota` of that grade.
    fn chosen(&self, last: u16, quota: usize) -> Vec<u32> {
        let left = std::cell::Cell::new(quota);
        filtered(self.first..self.first + self.grades.len(), |unit| {
            let grade = self.grades[unit - self.first];
            let is_let_in = (grade == last) & (left.get() > 0);
            left.set(left.get() - usize::from(is_let_in));
            (grade > last) | is_let_in
        })
    }
}

/// Rises with excess/√square. Every positive excess is above every other, however small it is.
#[inline(always)]
fn grade_of(excess: f64, square: f64) -> u16 {
    // The bits of a positive number are its logarithm to within 6%, at no cost.
    let log = |number: f64| number.to_bits() as i64 - 1.0_f64.to_bits() as i64;
    let (eighths, middle) = ((log(excess.abs()) - log(square) / 2) >> 49, GRADES as u16 / 2);
    let size = (eighths + i64::from(middle / 2)).clamp(0, i64::from(middle)) as u16;
    if excess > 0.0 {
        (middle + size).min(FREE - 1)
    } else {
        (middle - 1).saturating_sub(size).max(EMPTY + 1)
    }
}

fn has_entries(form: &Formulation, coordinates: Range<usize>) -> bool {
    form.squares[coordinates].iter().any(|&square| square > 0.0)
}

/// How far the gradient exceeds what holds a unit at rest; `None` if the unit is not at rest.
fn block_excess(
    form: &Formulation,
    point: &[f64],
    coordinates: Range<usize>,
    gradient: &[f64],
    members: &mut Vec<Member>,
) -> Option<f64> {
    let weight = form.objective.penalties.group_weight(coordinates.start);
    let mut pairs = coordinates.clone().zip(gradient);
    if weight == 0.0 {
        let most = |most: f64, (i, &g)| Some(most.max(form.term(i).excess_at_kink(point[i], g)?));
        return pairs.try_fold(f64::NEG_INFINITY, most);
    }
    point[coordinates].iter().all(|&x| x == 0.0).then(|| {
        members.clear();
        members.extend(pairs.map(|(i, g)| Member::new(&form.term(i), -g, 0.0)));
        group::excess_at_zero(members) - weight
    })
}
