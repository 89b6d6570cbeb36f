//! The minimum s-t cut of a network, as a sum of edges and a modular part.

use std::collections::BinaryHeap;

use descant::{Result, Settings};

use super::sum::{Minimum, Sum, check_capacity};
use crate::checks::require;

/// Capacities within this ratio of each other lose too little precision to need clamping.
const MAX_UNCLAMPED_RATIO: f64 = 1e6;

/// Finds the source's side of a minimum cut. Each arc is (tail, head, capacity), and nodes count
/// from 0. The value is the total capacity of the arcs that leave that side, which at the optimum
/// equals the maximum flow.
///
/// # Errors
///
/// The errors of [`Sum::minimise`], and one if the source is the sink.
pub fn minimum_cut(
    nodes: usize,
    (source, sink): (usize, usize),
    arcs: &[(usize, usize, f64)],
    settings: Settings,
) -> Result<Minimum> {
    let mut sum = Sum::new(nodes);
    let last =
        arcs.iter().map(|&(tail, head, _)| tail.max(head)).fold(source.max(sink), usize::max);
    require(last < nodes, || format!("there is no node {} among {nodes}", last.saturating_add(1)))?;
    require(source != sink, || format!("node {} is both the source and the sink", source + 1))?;
    sum.check()?;
    (1..).zip(arcs).try_for_each(|(number, arc)| check_capacity(arc.2, number))?;
    let limit = capacity_limit(nodes, source, sink, arcs);
    let (mut costs, mut constant) = (vec![[0.0; 2]; nodes], 0.0);
    for &(tail, head, capacity) in arcs {
        let capacity = capacity.min(limit);
        match (tail == source, head == sink) {
            _ if tail == sink || head == source => {}
            (true, true) => constant += capacity,
            (true, false) => costs[head][0] += capacity,
            (false, true) => costs[tail][1] += capacity,
            (false, false) => _ = sum.edge(tail, head, capacity),
        }
    }
    // The arcs at the source and the sink became costs, so both nodes can go on their sides freely.
    let mut minimum = sum.minimise_with(costs, constant, settings)?;
    (minimum.is_member[source], minimum.is_member[sink]) = (true, false);
    // A run that stopped early may have cut clamped arcs, so add back what was taken off them.
    let cut = arcs.iter().filter(|arc| minimum.is_member[arc.0] && !minimum.is_member[arc.1]);
    let excess: f64 = cut.map(|arc| (arc.2 - limit).max(0.0)).sum();
    (minimum.value, minimum.gap) = (minimum.value + excess, minimum.gap + excess);
    Ok(minimum)
}

/// A limit to which capacities can be clamped without changing the minimum cut. Huge capacities
/// often stand for infinity, and a flow that filled them would ruin the precision of the rest.
fn capacity_limit(nodes: usize, source: usize, sink: usize, arcs: &[(usize, usize, f64)]) -> f64 {
    let capacities = || arcs.iter().map(|arc| arc.2).filter(|&capacity| capacity > 0.0);
    let smallest = capacities().fold(f64::INFINITY, f64::min);
    if capacities().all(|capacity| capacity <= MAX_UNCLAMPED_RATIO * smallest) {
        return f64::INFINITY;
    }
    let mut leaving = vec![Vec::new(); nodes];
    // Nonnegative floats have the same order as their bit patterns, which the heap can compare.
    arcs.iter()
        .for_each(|&(tail, head, capacity)| leaving[tail].push((capacity.abs().to_bits(), head)));
    let (mut frontier, mut bottleneck) = (BinaryHeap::from([(u64::MAX, source)]), u64::MAX);
    // Find the bottleneck of the widest path. Wider arcs alone do not connect the source to the
    // sink, so the other arcs contain a cut, and their total bounds the minimum.
    while let Some((capacity, node)) = frontier.pop() {
        bottleneck = bottleneck.min(capacity);
        if node == sink {
            let cut: f64 = capacities().filter(|capacity| capacity.to_bits() <= bottleneck).sum();
            return 2.0 * cut.max(smallest);
        }
        frontier.extend(std::mem::take(&mut leaving[node]));
    }
    smallest
}
