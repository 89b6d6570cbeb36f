//! The JSON text of a model file. Every version that was ever written must go on being read.

use std::fmt;
use std::io::{self, Write};
use std::path::Path;

use descant::{Loss, Model, Predictor, Ties};
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::inference::{SavedBaseline, SavedUncertainty};
use super::{ModelFile, Outcome, Statement};
use crate::plink::Variants;
use crate::terms::resolved::Terms;
use crate::{Error, Result, Schema, Side, input, memory};

const FORMAT: &str = "descant-model";
/// The latest format version. A model is written in the earliest version that can hold it. Version
/// 2 adds losses, several targets and a schema; version 3 the columns left out, the units of
/// durations, variants and concave penalties; and version 4 terms, uncertainty, strata, baselines,
/// constraints and the fused penalty.
const VERSION: u64 = 4;
/// The losses of version 1.
const VERSION_1_LOSSES: [&str; 6] =
    ["squared", "absolute", "huber", "logistic", "hinge", "squared-hinge"];

/// The fields that every version has.
#[derive(Deserialize)]
struct Banner {
    format: String,
    version: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    format: String,
    version: u64,
    loss: String,
    delta: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    power: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    level: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    epsilon: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    ties: Option<String>,
    problem: Statement,
    outcome: Option<Outcome>,
    columns: usize,
    index_base: u32,
    decimal: Option<char>,
    labels: Vec<String>,
    target_name: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    side_columns: Vec<(Side, String)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    columns_left_out: Vec<String>,
    column_names: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    schema: Option<Schema>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    variants: Option<Variants>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    terms: Option<Terms>,
    predictors: Vec<Saved>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    uncertainty: Vec<SavedUncertainty>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    strata: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    baselines: Vec<SavedBaseline>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Saved {
    intercept: f64,
    coefficients: Coefficients,
    multipliers: Option<Vec<f64>>,
    /// The multipliers of the constraints, and then of the fused penalty's rows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    linear_multipliers: Option<Vec<f64>>,
}

/// A JSON object whose keys are columns, from 1. It is held as pairs, since a map would hide a
/// repeated key.
struct Coefficients(Vec<(usize, f64)>);

impl ModelFile {
    /// Opens a model file, which may be compressed.
    ///
    /// # Errors
    ///
    /// If the file is unreadable, is not a model, is damaged, or is of a later format version.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        input::with_text(path.as_ref(), |text| {
            if !text.head()?.trim_ascii_start().starts_with(b"{") {
                return Err(Error::content("this is no model file, such as --model writes"));
            }
            let (mut bytes, mut chunk) = (Vec::new(), Vec::new());
            while text.next_into(&mut chunk)? {
                memory::extend(&mut bytes, &chunk)?;
            }
            Self::from_bytes(&bytes)
        })
    }

    /// As [`read`](Self::read), from a file's uncompressed text.
    ///
    /// # Errors
    ///
    /// If the text is not a model, is damaged, or is of a later format version.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let Banner { format, version } = parse(bytes)?;
        match version {
            _ if format != FORMAT => {
                Err(Error::unexpected(format.as_bytes(), "the format descant-model"))
            }
            1..=VERSION => parse::<Document>(bytes)?.into_file(),
            _ => Err(Error::content(format!(
                "found a model of format version {version}, expected 1 to {VERSION}; \
                     open it with a later descant"
            ))),
        }
    }

    /// Writes the file's text.
    ///
    /// # Errors
    ///
    /// If writing to `out` fails, the loss is a custom one, or the labels or names do not suit the
    /// model.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        self.check().map_err(io::Error::other)?;
        let loss = self.model.loss();
        let name = loss
            .name()
            .ok_or_else(|| io::Error::other("a model file cannot hold a custom loss"))?;
        let parameter = |name: &str| Some(loss.parameter().filter(|named| named.0 == name)?.1);
        let ties =
            Ties::NAMED.iter().find(|named| matches!(*loss, Loss::Cox { ties } if ties == named.1));
        let saved = |predictor: &Predictor| Saved {
            intercept: predictor.intercept(),
            coefficients: Coefficients(predictor.nonzeros().map(|(i, x)| (i + 1, x)).collect()),
            multipliers: predictor.multipliers().map(Vec::from),
            linear_multipliers: predictor.linear_multipliers().map(Vec::from),
        };
        let document = Document {
            format: FORMAT.to_owned(),
            version: self.earliest_version(name),
            loss: name.to_owned(),
            delta: parameter("delta"),
            power: parameter("power"),
            level: parameter("level"),
            epsilon: parameter("epsilon"),
            ties: ties.map(|named| named.0.to_owned()),
            side_columns: self.side_columns.clone(),
            columns_left_out: self.columns_left_out.clone(),
            problem: self.problem.clone(),
            outcome: self.outcome.clone(),
            columns: self.model.columns(),
            index_base: self.index_base,
            decimal: self.decimal,
            labels: self.labels.clone(),
            target_name: self.target_name.clone(),
            column_names: self.column_names.clone(),
            schema: self.saved_schema().cloned(),
            terms: self.terms.clone(),
            uncertainty: self.uncertainty.iter().map(SavedUncertainty::new).collect(),
            strata: self.strata.clone(),
            baselines: self.baselines.iter().map(SavedBaseline::new).collect(),
            variants: self.variants.clone(),
            predictors: self.model.predictors().iter().map(saved).collect(),
        };
        serde_json::to_writer_pretty(&mut *out, &document)?;
        writeln!(out)
    }

    /// The schema, unless it follows from the rest of the file.
    fn saved_schema(&self) -> Option<&Schema> {
        self.schema.as_ref().filter(|schema| self.terms.is_some() || !schema.is_implied())
    }

    /// The earliest format version that can hold the model, whose loss has this name.
    fn earliest_version(&self, name: &str) -> u64 {
        let loss = self.model.loss();
        let Statement { offsets, events, bounds, group_levels, .. } = &self.problem;
        let schema = self.saved_schema();
        let fits_version_1 = VERSION_1_LOSSES.contains(&name)
            && (loss.is_classification() || self.model.predictors().len() == 1)
            && self.side_columns.is_empty()
            && schema.is_none()
            && !group_levels
            && [offsets, events, bounds].iter().all(|file| file.is_none());
        let fits_version_2 = self.variants.is_none()
            && self.problem.concave.is_none()
            && self.columns_left_out.is_empty()
            && schema.is_none_or(|schema| schema.units.is_empty());
        let Statement { group_weights, blend, standard_errors, bootstrap, .. } = &self.problem;
        let fits_version_3 = self.terms.is_none()
            && !self.problem.has_linear_term()
            && self.model.predictors().iter().all(|own| own.linear_multipliers().is_none())
            && self.uncertainty.len() + self.strata.len() + self.baselines.len() == 0
            && self.side_columns.iter().all(|column| column.0.is_original())
            && (group_weights, blend, standard_errors, bootstrap) == (&None, &None, &None, &None);
        let fits = [fits_version_3, fits_version_2, fits_version_1];
        VERSION - fits.into_iter().take_while(|&fits| fits).count() as u64
    }
}

fn parse<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    serde_json::from_slice(bytes).map_err(|cause| {
        let (text, line) = (cause.to_string(), cause.line() as u64);
        let what = text.rsplit_once(" at line ").map_or(text.as_str(), |(what, _)| what);
        let state = if cause.is_eof() { "cut short" } else { "damaged" };
        Error::content(format!("the model is {state}: {what}")).at_line(line)
    })
}

impl Document {
    /// The loss; `None` unless the document gives exactly that loss's parameters, with valid
    /// values.
    fn loss(&self) -> Option<Loss> {
        let Self { delta, power, level, epsilon, ref ties, .. } = *self;
        let all = [("delta", delta), ("power", power), ("level", level), ("epsilon", epsilon)];
        let given =
            Vec::from_iter(all.into_iter().filter_map(|(name, value)| Some((name, value?))));
        let loss = match (Loss::from_name(&self.loss)?, &given[..], ties) {
            (Loss::Cox { .. }, [], ties) => Loss::Cox {
                ties: Ties::NAMED.iter().find(|named| Some(named.0) == ties.as_deref())?.1,
            },
            (loss, [], None) if loss.parameter().is_none() => loss,
            (loss, &[(name, value)], None) => loss.with_parameter(name, value)?,
            _ => return None,
        };
        loss.parameter_fault().is_none().then_some(loss)
    }

    fn into_file(self) -> Result<ModelFile> {
        let expected = "the name of a loss, with a valid value of its own parameter, such as a positive delta for huber, and no other";
        let loss = self.loss().ok_or_else(|| Error::unexpected(self.loss.as_bytes(), expected))?;
        let predictor = |Saved { intercept, coefficients, multipliers, linear_multipliers }| {
            let pairs = coefficients.0.into_iter().map(|(number, x)| (number - 1, x));
            let predictor = Predictor::new(self.columns, pairs, intercept)?;
            Ok(predictor.with_multipliers(multipliers).with_linear_multipliers(linear_multipliers))
        };
        let model = (self.predictors.into_iter().map(predictor).collect::<descant::Result<_>>())
            .and_then(|predictors| Model::new(loss, predictors))
            .map_err(|cause| Error::content(format!("the model is damaged: {cause}")))?;
        let Self {
            labels, column_names, target_name, index_base, decimal, problem, outcome, ..
        } = self;
        let file = ModelFile {
            side_columns: self.side_columns,
            columns_left_out: self.columns_left_out,
            schema: self.schema,
            variants: self.variants,
            terms: self.terms,
            uncertainty: self.uncertainty.into_iter().map(SavedUncertainty::restored).collect(),
            strata: self.strata,
            baselines: (self.baselines.into_iter().map(SavedBaseline::restored))
                .collect::<descant::Result<_>>()
                .map_err(|cause| Error::content(format!("the model is damaged: {cause}")))?,
            model,
            labels,
            column_names,
            target_name,
            index_base,
            decimal,
            problem,
            outcome,
        };
        file.check().map(|()| file)
    }
}

impl Serialize for Coefficients {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().copied())
    }
}

impl<'de> Deserialize<'de> for Coefficients {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Coefficients {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object of column numbers and coefficients")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((number, x)) = map.next_entry::<std::num::NonZeroUsize, f64>()? {
            self.0.push((number.get(), x));
        }
        Ok(self)
    }
}
