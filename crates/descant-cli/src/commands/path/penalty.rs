//! What flags and reports call the penalty that varies along a path.

use descant::Penalty;

pub fn penalty_name(penalty: Penalty) -> &'static str {
    match penalty {
        Penalty::L1 => "l1",
        Penalty::L2 => "l2",
        Penalty::Fused => "fused",
        _ => "group-l2",
    }
}
