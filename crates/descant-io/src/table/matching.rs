//! Finding a model's columns in a table.

use std::collections::HashSet;

use super::columns::{Columns, Role};
use crate::text::match_names;
use crate::{Error, Mismatch, ModelFile, Result, Schema, Side};

/// Gives each of the table's features its index in the model's schema, and finds the target.
pub(super) fn align(columns: &mut Columns, model: &ModelFile, schema: &Schema) -> Result<Mismatch> {
    restore_fitted_labels(columns, schema);
    find_sides(columns, model, schema);
    match columns.names.is_some() && schema.unnamed_columns.is_none() {
        true => by_name(columns, model, schema),
        false => by_position(columns, model, schema).map(|()| Mismatch::default()),
    }
}

/// Turns a column that looks like row labels back into a feature, if the model was fitted to it.
fn restore_fitted_labels(columns: &mut Columns, schema: &Schema) {
    for position in columns.row_labels.clone() {
        let name = columns.names.as_ref().map(|names| &names[position]);
        let is_fitted = schema.features.iter().any(|feature| Some(&feature.name) == name);
        if is_fitted && columns.roles[position] == Role::Ignored {
            columns.roles[position] = Role::Feature(0);
        }
    }
}

/// Finds the columns that were side columns in training. Without names, the table must have enough
/// columns for the training layout.
fn find_sides(columns: &mut Columns, model: &ModelFile, schema: &Schema) {
    let is_whole = columns.len() > schema.features.len() + model.side_columns.len();
    let named = Vec::from_iter(columns.sides.iter().map(|side| side.0));
    let is_recognisable = columns.names.is_some() || is_whole;
    for (side, name) in model.side_columns.iter().filter(|_| is_recognisable) {
        let find = |key: fn(&str) -> String| {
            columns.features().find(|&at| key(&columns.label(at)) == key(name))
        };
        match find(str::to_owned).or_else(|| find(str::to_lowercase)) {
            Some(position)
                if named.contains(side)
                    || matches!(side, Side::Weights | Side::Folds | Side::Clusters) =>
            {
                columns.roles[position] = Role::Ignored;
            }
            Some(position) => columns.add_side(*side, position),
            None => {}
        }
    }
}

fn by_name(columns: &mut Columns, model: &ModelFile, schema: &Schema) -> Result<Mismatch> {
    let target = model.target_name.as_ref().filter(|_| columns.target_name().is_none());
    let features = schema.features.iter().map(|feature| &feature.name);
    let wanted = Vec::from_iter(features.chain(target).map(String::as_str));
    let positions = Vec::from_iter(columns.features());
    let labels = Vec::from_iter(positions.iter().map(|&position| columns.label(position)));
    let (places, unmatched) = match_names(&labels, &wanted);
    let mut unknown = Vec::new();
    for ((position, label), place) in positions.into_iter().zip(labels).zip(places) {
        columns.roles[position] = match place {
            Some(place) if place < schema.features.len() => Role::Feature(place as u32),
            Some(_) => Role::Target,
            None => Role::Ignored,
        };
        let is_expected =
            columns.kept.contains(&position) || model.columns_left_out.contains(&label);
        if place.is_none() && !is_expected {
            unknown.push(label);
        }
    }
    if columns.feature_count() == 0 {
        let first = schema.features.first().map_or("", |feature| &feature.name);
        let listing = columns.listing();
        return Err(Error::content(format!(
            "found none of the model's columns, such as {first:?}; {listing}"
        )));
    }
    let missing =
        unmatched.into_iter().filter_map(|place| Some(schema.features.get(place)?.name.clone()));
    Ok(Mismatch { missing: missing.collect(), unknown, ..Mismatch::default() })
}

/// Matches columns by position. Without names on both sides, a missing or extra column cannot be
/// identified, so the counts must agree.
fn by_position(columns: &mut Columns, model: &ModelFile, schema: &Schema) -> Result<()> {
    let width = schema.features.len();
    let found = Vec::from_iter(columns.features());
    // One column too many is the target only if training left out no others.
    let is_as_trained = match schema.is_implied() || schema.unnamed_columns.is_none() {
        true => found.len() == width + 1,
        false => found.len() > width && schema.unnamed_columns == Some(columns.len()),
    };
    if is_as_trained {
        let names =
            HashSet::<&String>::from_iter(schema.features.iter().map(|feature| &feature.name));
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
