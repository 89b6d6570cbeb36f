//! Finding a model's columns in a table.

use std::collections::{HashMap, HashSet, VecDeque};

use super::columns::{Columns, Role};
use crate::{Error, Mismatch, ModelFile, Result, Schema, Side};

/// Gives each of the table's features its place in the model's schema, and finds the model's target.
pub(super) fn align(columns: &mut Columns, model: &ModelFile, schema: &Schema) -> Result<Mismatch> {
    find_sides(columns, model, schema);
    match columns.names.is_some() && schema.unnamed_columns.is_none() {
        true => by_name(columns, schema, model.target_name.as_ref()),
        false => by_position(columns, model, schema).map(|()| Mismatch::default()),
    }
}

/// Sets aside the columns that were so in training. Without names, that takes the same layout.
fn find_sides(columns: &mut Columns, model: &ModelFile, schema: &Schema) {
    let is_whole = columns.len() > schema.features.len() + model.side_columns.len();
    let named = Vec::from_iter(columns.sides.iter().map(|own| own.0));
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

fn by_name(columns: &mut Columns, schema: &Schema, target: Option<&String>) -> Result<Mismatch> {
    let target = target.filter(|_| columns.target_name().is_none());
    let features =
        (0..).zip(&schema.features).map(|(place, own)| (&own.name, Role::Feature(place)));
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
        let first = schema.features.first().map_or("", |own| &own.name);
        let listing = columns.listing();
        return Err(Error::content(format!(
            "found none of the model's columns, such as {first:?}; {listing}"
        )));
    }
    let missing = wanted.into_iter().filter(|&(_, role)| role != Role::Target);
    unknown.retain(|position| !columns.kept.contains(position));
    Ok(Mismatch {
        missing: missing.map(|(name, _)| name.clone()).collect(),
        unknown: unknown.into_iter().map(|position| columns.label(position)).collect(),
        ..Mismatch::default()
    })
}

/// Without names on both sides, nothing would show which column is missing or is one too many.
fn by_position(columns: &mut Columns, model: &ModelFile, schema: &Schema) -> Result<()> {
    let (width, found) = (schema.features.len(), Vec::from_iter(columns.features()));
    // One column too many is the target only if training left out no others.
    let is_as_trained = match schema.is_implied() || schema.unnamed_columns.is_none() {
        true => found.len() == width + 1,
        false => found.len() > width && schema.unnamed_columns == Some(columns.len()),
    };
    if is_as_trained {
        let names = HashSet::<&String>::from_iter(schema.features.iter().map(|own| &own.name));
        let has_numbers = !schema.is_implied() && schema.unnamed_columns.is_some();
        for &position in &found {
            let name =
                if has_numbers { (position + 1).to_string() } else { columns.label(position) };
            if model.target_name.as_ref() == Some(&name) && columns.target_name().is_none() {
                columns.roles[position] = Role::Target;
            } else if has_numbers && !names.contains(&name) {
                columns.roles[position] = Role::Ignored;
            }
        }
    }
    if columns.feature_count() > width {
        let Columns { roles, kept, .. } = &mut *columns;
        let extra = kept.iter().filter(|&&at| matches!(roles[at], Role::Feature(_))).copied();
        Vec::from_iter(extra).into_iter().for_each(|at| roles[at] = Role::Ignored);
    }
    let features: Vec<usize> = columns.features().collect();
    if features.len() != width {
        return Err(Error::content(format!(
            "found {} columns, expected the model's {width}; they have no names to be matched by, \
             so it is ambiguous which are which; mark the others with --target or --ignore",
            features.len()
        )));
    }
    (0..)
        .zip(features)
        .for_each(|(index, position)| columns.roles[position] = Role::Feature(index));
    Ok(())
}
