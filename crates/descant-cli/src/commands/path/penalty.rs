//! The penalty that varies along a path, as reports and model files record it.

use descant::{PathPoint, Penalty};
use descant_io::{ModelFile, Statement};

pub fn penalty_name(penalty: Penalty) -> &'static str {
    match penalty {
        Penalty::L1 => "l1",
        Penalty::L2 => "l2",
        _ => "group-l2",
    }
}

/// The problem's description, with the varying penalty set to its weight at `point`.
pub fn statement_at(template: &ModelFile, penalty: Penalty, point: &PathPoint) -> Statement {
    let mut statement = template.problem.clone();
    *match penalty {
        Penalty::L1 => &mut statement.l1,
        Penalty::L2 => &mut statement.l2,
        _ => &mut statement.group_l2,
    } = point.weight;
    statement
}
