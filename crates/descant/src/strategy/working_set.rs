//! The coordinates worth updating: those that are free to move, and the most strongly pulled of
//! those that rest on a kink or a bound.

use std::ops::Range;
use std::sync::Arc;

use super::knob;
use crate::problem::Blocks;
use crate::problem::form::{Evaluation, Formulation, Side};
use crate::problem::functions::group::{self, Member};

/// So many resting units cost next to nothing, so there is always room for them.
const LEAST_NEWCOMERS: usize = 64;
/// Resting units that nothing pulls yet may soon be pulled: this many for each free unit.
const MARGIN: f64 = 0.1;
/// The set has settled when fewer than this share of it is newly pulled in.
const SETTLED_SHARE: f64 = 0.02;

pub(super) struct WorkingSet {
    /// Ascending.
    pub coordinates: Arc<[u32]>,
    pub gradient: Vec<f64>,
    pub blocks: Option<Blocks>,
    pub is_settled: bool,
}

impl WorkingSet {
    /// Every unit that has a nonzero column. A sleeping coordinate's gradient is computed here.
    pub(super) fn whole(form: &Formulation, at: &Evaluation) -> Self {
        let range = |unit| form.blocks.as_ref().map_or(unit..unit + 1, |blocks| blocks.get(unit));
        let units = (0..form.units()).map(range).filter(|unit| has_entries(form, unit.clone()));
        Self::of(form, units, |i| (i as u32, form.matrix.column(i).dot(&at.slopes)), true)
    }

    pub(super) fn choose(form: &Formulation, point: &[f64], at: &Evaluation, is_first: bool) -> Self {
        // Units are ranges of places in `at.awake`. With blocks, every coordinate is awake.
        let places = |unit| form.blocks.as_ref().map_or(unit..unit + 1, |blocks| blocks.get(unit));
        let units = form.blocks.as_ref().map_or(at.awake.len(), Blocks::len);
        let mut is_chosen = vec![false; units];
        let (mut resting, mut members) = (Vec::new(), Vec::new());
        let (mut free, mut pulled, mut nonzero) = (0, 0, 0);
        for (unit, is_chosen) in is_chosen.iter_mut().enumerate() {
            let first = at.awake[places(unit).start] as usize;
            let coordinates = first..first + places(unit).len();
            let square: f64 = form.squares[coordinates.clone()].iter().sum();
            nonzero += usize::from(point[coordinates.clone()].iter().any(|&x| x != 0.0));
            match excess(form, point, coordinates, &at.gradient[places(unit)], &mut members) {
                _ if square == 0.0 => {}
                Some(excess) => {
                    pulled += usize::from(excess > 0.0);
                    resting.push(((excess / square.sqrt()) as f32, unit as u32));
                }
                None => (*is_chosen, free) = (true, free + 1),
            }
        }
        // At first every row of a dual is pulled, and no few of them stand for the rest.
        let growth = (knob("GROW", 1.0) * nonzero as f64) as usize;
        let room = if is_first && form.side == Side::Dual { units } else { growth.max(knob("FIRST", 64.0) as usize) };
        let wanted = pulled + LEAST_NEWCOMERS.max((knob("MARGIN", MARGIN) * free as f64) as usize);
        let newcomers = room.min(wanted).min(resting.len());
        if newcomers < resting.len() {
            resting.select_nth_unstable_by(newcomers, |a, b| b.0.total_cmp(&a.0));
        }
        resting[..newcomers].iter().for_each(|&(_, unit)| is_chosen[unit as usize] = true);
        let is_settled = newcomers == resting.len() || pulled as f64 <= knob("SETTLED", SETTLED_SHARE) * free as f64;
        if knob("LOG", 0.0) > 0.0 { eprint!("awake {units} free {free} pulled {pulled} new {newcomers} "); }
        let chosen = (0..units).filter(|&unit| is_chosen[unit]).map(places);
        Self::of(form, chosen, |place| (at.awake[place], at.gradient[place]), is_settled)
    }

    fn of(
        form: &Formulation,
        units: impl Iterator<Item = Range<usize>>,
        entry: impl Fn(usize) -> (u32, f64),
        is_settled: bool,
    ) -> Self {
        let mut blocks = form.blocks.as_ref().map(|_| Blocks::from_lengths([]));
        let units = units.inspect(|unit| blocks.iter_mut().for_each(|blocks| blocks.push(unit.len())));
        let (coordinates, gradient): (Vec<u32>, _) = units.flatten().map(entry).unzip();
        Self { coordinates: coordinates.into(), gradient, blocks, is_settled }
    }
}

fn has_entries(form: &Formulation, coordinates: Range<usize>) -> bool {
    form.squares[coordinates].iter().any(|&square| square > 0.0)
}

/// How far the gradient exceeds what holds a unit at rest; `None` if the unit is not at rest.
#[inline(always)]
fn excess(
    form: &Formulation,
    point: &[f64],
    coordinates: Range<usize>,
    gradient: &[f64],
    members: &mut Vec<Member>,
) -> Option<f64> {
    let weight = form.objective.group_weight(coordinates.start);
    let mut pairs = coordinates.clone().zip(gradient);
    if weight == 0.0 {
        let most = |most: f64, (i, &g)| Some(most.max(form.term(i).excess_at_kink(point[i], g)?));
        return pairs.try_fold(f64::NEG_INFINITY, most);
    }
    point[coordinates].iter().all(|&x| x == 0.0).then(|| {
        members.clear();
        members.extend(pairs.map(|(i, g)| Member::new(&form.term(i), -g, 0.0)));
        group::pull_at_zero(members) - weight
    })
}
