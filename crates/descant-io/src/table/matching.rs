//! Finding a model's columns in a table.

use std::collections::{HashMap, VecDeque};

use super::columns::{Columns, Role};
use crate::Side;
use crate::{Error, Mismatch, ModelFile, Result};

/// Gives each of the table's features its column in the model, and finds the model's target.
pub(super) fn align(columns: &mut Columns, model: &ModelFile) -> Result<Mismatch> {
    find_sides(columns, model);
    match model.column_names.as_ref().filter(|_| columns.names.is_some()) {
        Some(names) => by_name(columns, names, model.target_name.as_ref()),
        None => by_position(columns, model).map(|()| Mismatch::default()),
    }
}

/// Sets aside the columns that were so in training. Without names, that takes the same layout.
fn find_sides(columns: &mut Columns, model: &ModelFile) {
    let is_whole = columns.len() > model.model.columns() + model.side_columns.len();
    let named = Vec::from_iter(columns.sides.iter().map(|own| own.0.side));
    let is_recognisable = columns.names.is_some() || is_whole;
    for (side, name) in model.side_columns.iter().filter(|_| is_recognisable) {
        let find = |key: fn(&str) -> String| {
            columns.features().find(|&at| key(&columns.label(at)) == key(name))
        };
        match find(str::to_owned).or_else(|| find(str::to_lowercase)) {
            Some(position)
                if named.contains(side) || matches!(side, Side::Weights | Side::Folds) =>
            {
                columns.roles[position] = Role::Ignored;
            }
            Some(position) => columns.set_aside(*side, position),
            None => {}
        }
    }
}

fn by_name(columns: &mut Columns, names: &[String], target: Option<&String>) -> Result<Mismatch> {
    let target = target.filter(|_| columns.target_name().is_none());
    let features = (0..).zip(names).map(|(index, name)| (name, Role::Feature(index)));
    let mut wanted: Vec<_> = features.chain(target.map(|name| (name, Role::Target))).collect();
    let mut unknown: Vec<usize> = columns.features().collect();
    unknown.iter().for_each(|&position| columns.roles[position] = Role::Ignored);
    // An exact name wins over one in another letter case. Equal names are matched in order.
    for key in [str::to_owned, str::to_lowercase] {
        let mut offered: HashMap<String, VecDeque<usize>> = HashMap::new();
        unknown
            .iter()
            .for_each(|&at| offered.entry(key(&columns.label(at))).or_default().push_back(at));
        wanted.retain(|&(name, role)| {
            let found = offered.get_mut(&key(name)).and_then(VecDeque::pop_front);
            found.inspect(|&position| columns.roles[position] = role).is_none()
        });
        unknown.retain(|&position| columns.roles[position] == Role::Ignored);
    }
    if columns.feature_count() == 0 {
        let first = names.first().map_or("", String::as_str);
        let listing = columns.listing();
        return Err(Error::content(format!(
            "found none of the model's columns, such as {first:?}; {listing}"
        )));
    }
    let missing = wanted.into_iter().filter(|&(_, role)| role != Role::Target);
    Ok(Mismatch {
        missing: missing.map(|(name, _)| name.clone()).collect(),
        unknown: unknown.into_iter().map(|position| columns.label(position)).collect(),
        excess: 0,
    })
}

/// Without names on both sides, nothing would show which column is missing or is one too many.
fn by_position(columns: &mut Columns, model: &ModelFile) -> Result<()> {
    let width = model.model.columns();
    if columns.feature_count() == width + 1 && columns.target_name().is_none() {
        let target = columns.features().find(|&at| model.target_name == Some(columns.label(at)));
        target.into_iter().for_each(|position| columns.roles[position] = Role::Target);
    }
    let features: Vec<usize> = columns.features().collect();
    if features.len() != width {
        return Err(Error::content(format!(
            "found {} columns, expected the model's {width}; they have no names to be matched by, \
             so mark the others with --target or --ignore",
            features.len()
        )));
    }
    (0..)
        .zip(features)
        .for_each(|(index, position)| columns.roles[position] = Role::Feature(index));
    Ok(())
}
