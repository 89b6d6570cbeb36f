//! The model format that LIBLINEAR's `predict` reads.

use std::io::{self, Write};

use descant::{Loss, Predictor};

use super::ModelFile;
use super::coefficients::write_line;
use crate::{Error, Result};

impl ModelFile {
    /// Whether [`write_liblinear`](Self::write_liblinear) can hold this model.
    ///
    /// # Errors
    ///
    /// If a label is not a whole number of 32 bits, as LIBLINEAR's are, or the loss is one
    /// whose scores are not its predictions.
    pub fn check_liblinear(&self) -> Result<()> {
        self.whole_labels().map(drop)
    }

    fn whole_labels(&self) -> Result<Vec<String>> {
        self.check()?;
        if let Some(name) = self.model.loss().name().filter(|_| self.model.mean(1.0) != 1.0) {
            return Err(Error::content(format!(
                "LIBLINEAR cannot predict the means of a {name} model"
            )));
        }
        if self.terms.is_some() {
            return Err(Error::content(
                "LIBLINEAR cannot apply reference levels, splines or interactions",
            ));
        }
        let is_regression = !self.model.loss().is_classification();
        if is_regression && self.model.predictors().len() > 1 {
            return Err(Error::content("LIBLINEAR cannot predict several targets"));
        }
        let whole = |label: &String| match self.value_of(label) {
            Some(value) if f64::from(value as i32) == value => Ok((value as i32).to_string()),
            _ => Err(Error::unexpected(
                label.as_bytes(),
                "a whole number, as LIBLINEAR's labels are",
            )),
        };
        self.labels.iter().map(whole).collect()
    }

    /// Writes the model for LIBLINEAR, whose features count from 1 whatever the index base.
    ///
    /// # Errors
    ///
    /// If writing to `out` fails, or [`check_liblinear`](Self::check_liblinear) does.
    pub fn write_liblinear(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut labels = self.whole_labels().map_err(io::Error::other)?;
        let predictors = self.model.predictors();
        // The solver's name tells `predict` only whether it is a regression and has probabilities.
        let solver = match self.model.loss() {
            Loss::Logistic => "L2R_LR",
            Loss::Hinge => "L2R_L1LOSS_SVC_DUAL",
            Loss::SquaredHinge => "L2R_L2LOSS_SVC",
            // For any other solver, LIBLINEAR keeps one column of coefficients for two classes.
            Loss::Multinomial => "MCSVM_CS",
            Loss::Absolute | Loss::EpsilonInsensitive { .. } => "L2R_L1LOSS_SVR_DUAL",
            _ => "L2R_L2LOSS_SVR",
        };
        writeln!(out, "solver_type {solver}\nnr_class {}", labels.len().max(2))?;
        // With two labels, LIBLINEAR takes a positive score to mean the first.
        if predictors.len() == 1 {
            labels.reverse();
        }
        if !labels.is_empty() {
            writeln!(out, "label {}", labels.join(" "))?;
        }
        let has_bias = predictors.iter().any(|predictor| predictor.intercept() != 0.0);
        let bias = if has_bias { 1 } else { -1 };
        writeln!(out, "nr_feature {}\nbias {bias}\nw", self.model.columns())?;
        if let [first, second] = predictors {
            return write_difference(out, first, second, has_bias);
        }
        self.write_coefficients(out)?;
        if has_bias {
            write_line(out, predictors.iter().map(|predictor| predictor.intercept()))?;
        }
        Ok(())
    }
}

/// Writes ±(first − second)/2: with two classes, LIBLINEAR reads only the sign of the first score.
fn write_difference(
    out: &mut dyn Write,
    first: &Predictor,
    second: &Predictor,
    has_bias: bool,
) -> io::Result<()> {
    let intercepts = has_bias.then(|| (first.intercept(), second.intercept()));
    let mut pairs = first.coefficients().into_iter().zip(second.coefficients()).chain(intercepts);
    pairs.try_for_each(|(a, b)| write_line(out, [(a - b) / 2.0, (b - a) / 2.0].into_iter()))
}
