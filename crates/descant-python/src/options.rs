//! Converts Python keyword arguments to a `Problem`, its `Settings` or a `Change`.

use std::time::Duration;

use descant::{
    Algorithm, Change, ClassWeights, Concave, Form, GroupWeights, Layout, Loss, Method, Mode,
    NewRows, Penalty, Pinning, Predictor, Problem, ProblemBuilder, Sampling, Settings, Stepsizes,
    Ties,
};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use crate::gil::detached;
use crate::{arrays, errors};

/// The options that have not been used yet. `None` stands for the default.
pub struct Options<'py>(Bound<'py, PyDict>);

impl<'py> Options<'py> {
    pub fn new(options: &Bound<'py, PyDict>) -> PyResult<Self> {
        options.copy().map(Self)
    }

    /// Takes an option out and converts it, naming it in any error.
    fn take<T>(
        &self,
        name: &str,
        convert: impl FnOnce(&Bound<'py, PyAny>) -> PyResult<T>,
    ) -> PyResult<Option<T>> {
        let Some(value) = self.0.get_item(name)? else { return Ok(None) };
        self.0.del_item(name)?;
        let named = |error: PyErr| {
            let message = format!("{name}: {}", error.value(value.py()));
            match error.is_instance_of::<PyTypeError>(value.py()) {
                true => PyTypeError::new_err(message),
                false => PyValueError::new_err(message),
            }
        };
        (!value.is_none()).then(|| convert(&value).map_err(named)).transpose()
    }

    fn value<T: for<'a> FromPyObject<'a, 'py, Error = PyErr>>(
        &self,
        name: &str,
    ) -> PyResult<Option<T>> {
        self.take(name, |value| value.extract())
    }

    fn choice<T: Clone>(&self, name: &str, choices: &[(&str, T)]) -> PyResult<Option<T>> {
        self.take(name, |value| {
            let given: String = value.extract()?;
            let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
            let found =
                choices.iter().find(|choice| choice.0 == given).map(|choice| choice.1.clone());
            found.ok_or_else(|| {
                PyValueError::new_err(format!("found {given:?}, expected one of {names:?}"))
            })
        })
    }

    fn loss(&self) -> PyResult<Loss> {
        let losses = Loss::NAMES.iter().filter_map(|&name| Some((name, Loss::from_name(name)?)));
        let mut loss = self.choice("loss", &Vec::from_iter(losses))?.unwrap_or_default();
        let parameters = [
            ("delta", "huber"),
            ("power", "tweedie"),
            ("level", "quantile"),
            ("epsilon", "epsilon-insensitive"),
        ];
        let misplaced =
            |name, owner| PyValueError::new_err(format!("{name} applies only to the {owner} loss"));
        for (name, owner) in parameters {
            if let Some(value) = self.value(name)? {
                loss = loss.with_parameter(name, value).ok_or_else(|| misplaced(name, owner))?;
            }
        }
        match (loss, self.choice("ties", Ties::NAMED)?) {
            (Loss::Cox { .. }, Some(ties)) => Ok(Loss::Cox { ties }),
            (_, Some(_)) => Err(misplaced("ties", "cox")),
            (loss, None) => Ok(loss),
        }
    }

    /// Builds the problem, and rejects any option left unused. Call `settings` first to consume its
    /// options.
    pub fn problem(
        self,
        matrix: &Bound<PyAny>,
        targets: &Bound<PyAny>,
        may_borrow: bool,
    ) -> PyResult<Problem> {
        let (loss, targets) = (self.loss()?, arrays::floats(targets)?);
        let [l1, l2, group_l2] =
            ["l1", "l2", "group_l2"].map(|name| self.value(name).map(|x| x.unwrap_or(0.0)));
        let (l1, l2, group_l2): (f64, f64, f64) = (l1?, l2?, group_l2?);
        // Guess whether the solver will choose the dual form, to copy X in the layout that it
        // needs. A wrong guess only costs a transposition.
        let is_wide = matrix.getattr("shape")?.get_item(1)?.gt(targets.len())?;
        let width: usize = self.value("targets_per_row")?.unwrap_or(1);
        let has_dual = width == 1 && !matches!(loss, Loss::Multinomial | Loss::Cox { .. });
        let is_dual = has_dual
            && l2 > 0.0
            && l1 + group_l2 == 0.0
            && (is_wide || matches!(loss, Loss::Hinge));
        let preferred = if is_dual { Layout::Rows } else { Layout::Columns };
        let builder = arrays::builder(matrix, targets, preferred, may_borrow)?;
        let mut builder =
            builder.loss(loss).l1(l1).l2(l2).group_l2(group_l2).targets_per_row(width);
        apply!(builder, lower: self.value("lower"), upper: self.value("upper"));
        apply!(builder, intercept: self.value("intercept"), standardize: self.value("standardize"));
        apply!(builder, group_size: self.value("group_size"), groups: self.take("groups", arrays::usizes));
        apply!(builder, weights: self.take("weights", arrays::floats));
        apply!(builder, penalty_factors: self.take("penalty_factors", arrays::floats));
        apply!(builder, offsets: self.take("offsets", arrays::floats), events: self.take("events", events));
        apply!(builder, concave: self.choice("concave", Concave::NAMED), gamma: self.value("gamma"));
        apply!(builder, strata: self.take("strata", arrays::usizes), entry_times: self.take("entry", arrays::floats));
        apply!(builder, group_weights: self.take("group_weights", group_weights));
        apply!(builder, bounds: self.take("bounds", bounds));
        apply!(builder, class_weights: self.take("class_weights", class_weights));
        apply!(builder, separate_targets: self.value("separate_targets"), penalised_ones: self.value("penalised_ones"));
        apply!(builder, weightless_classes: self.value("weightless_classes"));
        let builder = self.with_linear_term(builder)?;
        self.check_used()?;
        detached(matrix.py(), || builder.build()).map_err(errors::of_solver)
    }

    /// Adds the constraints and the fused penalty.
    fn with_linear_term(&self, mut builder: ProblemBuilder) -> PyResult<ProblemBuilder> {
        if let Some(matrix) = self.take("constraints", arrays::sparse_copy)? {
            builder = builder
                .constraints(matrix, self.take("constraint_bounds", bounds)?.unwrap_or_default());
        }
        let chains = |name: &str| {
            self.value::<Vec<Vec<Option<usize>>>>(name).map(|chains| chains.into_iter().flatten())
        };
        builder = chains("increasing")?.fold(builder, ProblemBuilder::increasing);
        builder = chains("decreasing")?.fold(builder, ProblemBuilder::decreasing);
        apply!(builder, sum_to: self.value("sum_to"), column_names: self.value::<Vec<String>>("column_names"));
        apply!(builder, fused: self.value("fused"), fused_order: self.value("fused_order"));
        apply!(builder, fused_matrix: self.take("fused_matrix", arrays::sparse_copy));
        Ok(builder)
    }

    pub fn change(self) -> PyResult<Change> {
        let mut change = Change::default();
        for (name, penalty) in [
            ("l1", Penalty::L1),
            ("l2", Penalty::L2),
            ("group_l2", Penalty::GroupL2),
            ("fused", Penalty::Fused),
        ] {
            if let Some(weight) = self.value(name)? {
                change = change.penalty(penalty, weight);
            }
        }
        apply!(change, lower: self.value("lower"), upper: self.value("upper"));
        apply!(change, bounds: self.take("bounds", bounds), groups: self.take("groups", arrays::usizes));
        apply!(change, penalty_factors: self.take("penalty_factors", arrays::floats));
        apply!(change, weights: self.take("weights", arrays::floats));
        apply!(change, targets: self.take("targets", arrays::floats));
        apply!(change, append_columns: self.take("columns", arrays::sparse_copy));
        apply!(change, retire_rows: self.take("retire", arrays::usizes));
        if let Some(matrix) = self.take("X", arrays::sparse_copy)? {
            let mut rows =
                NewRows::new(matrix, self.take("y", arrays::floats)?.unwrap_or_default());
            apply!(rows, weights: self.take("new_weights", arrays::floats));
            apply!(rows, offsets: self.take("new_offsets", arrays::floats));
            apply!(rows, events: self.take("new_events", events));
            apply!(rows, strata: self.take("new_strata", arrays::usizes));
            apply!(rows, entry_times: self.take("new_entry", arrays::floats));
            change = change.append_rows(rows);
        }
        self.check_used().map(|()| change)
    }

    fn check_used(&self) -> PyResult<()> {
        let unused = |name| Err(PyTypeError::new_err(format!("there is no option {name:?}")));
        self.0.keys().iter().next().map_or(Ok(()), unused)
    }

    pub fn settings(&self) -> PyResult<Settings> {
        let modes = [
            ("auto", Mode::Auto),
            ("async", Mode::Async),
            ("sync", Mode::Sync),
            ("serial", Mode::Serial),
        ];
        let forms = [("auto", Form::Auto), ("primal", Form::Primal), ("dual", Form::Dual)];
        let methods = [
            ("approx", Method::Approx),
            ("cd", Method::Cd),
            ("alpha", Method::Alpha),
            ("gradient", Method::Gradient),
            ("accelerated-gradient", Method::AcceleratedGradient),
        ];
        let samplings = [
            ("independent", Sampling::Independent),
            ("nice", Sampling::Nice),
            ("importance", Sampling::Importance { power: None }),
            ("shuffled", Sampling::Shuffled),
            ("cyclic", Sampling::Cyclic),
        ];
        let stepsizes = [
            ("fr", Stepsizes::FercoqRichtarik),
            ("rt", Stepsizes::RichtarikTakac),
            ("nc", Stepsizes::NecoaraClipici),
        ];
        let pinning = |pin: &Bound<PyAny>| {
            Ok(if pin.extract()? { Pinning::default() } else { Pinning::None })
        };
        let algorithms = Vec::from_iter(Algorithm::ALL.iter().map(|&known| (known.name(), known)));
        let mut settings = Settings::default();
        apply!(settings, algorithm: self.choice("algorithm", &algorithms));
        apply!(settings, tol: self.value("tol"), max_epochs: self.value("max_epochs"));
        apply!(settings, max_time: self.take("max_seconds", |seconds| duration(seconds.extract()?)));
        apply!(settings, mode: self.choice("mode", &modes), threads: self.value("threads"));
        apply!(settings, pinning: self.take("pin", pinning), seed: self.value("seed"));
        apply!(settings, method: self.choice("method", &methods), form: self.choice("form", &forms));
        apply!(settings, sampling: self.choice("sampling", &samplings), tau: self.value("tau"));
        apply!(settings, stepsizes: self.choice("stepsizes", &stepsizes), plain: self.value("plain"));
        apply!(settings, smoothing: self.value("smoothing"), start: self.take("start", predictor));
        apply!(settings, coefficient_tol: self.value("coefficient_tol"), absolute_tol: self.value("absolute_tol"));
        apply!(settings, max_rounds: self.value("max_rounds"), reproducible: self.value("reproducible"));
        apply!(settings, keep_workers: self.value("keep_workers"));
        Ok(settings)
    }
}

/// Calls each of a builder's methods whose option was given.
macro_rules! apply {
    ($builder:ident, $($method:ident: $option:expr),+) => {
        $(if let Some(value) = $option? {
            $builder = $builder.$method(value);
        })+
    };
}
use apply;

pub fn duration(seconds: f64) -> PyResult<Duration> {
    match Duration::try_from_secs_f64(seconds) {
        Err(_) if seconds > 0.0 => Ok(Duration::MAX),
        result => {
            result.map_err(|_| PyValueError::new_err(format!("{seconds} is no length of time")))
        }
    }
}

fn class_weights(value: &Bound<PyAny>) -> PyResult<ClassWeights> {
    if let Ok(pairs) = value.cast::<PyDict>() {
        return Ok(ClassWeights::Given(pairs.items().extract()?));
    }
    match value.eq("balanced")? {
        true => Ok(ClassWeights::Balanced),
        false => Err(PyValueError::new_err("expected 'balanced' or a dict")),
    }
}

fn group_weights(value: &Bound<PyAny>) -> PyResult<GroupWeights> {
    match value.extract::<String>().as_deref() {
        Ok("sqrt-size") => Ok(GroupWeights::SqrtSize),
        Ok(_) => Err(PyValueError::new_err("expected 'sqrt-size' or a weight for each group")),
        Err(_) => arrays::floats(value).map(GroupWeights::Given),
    }
}

fn events(value: &Bound<PyAny>) -> PyResult<Vec<bool>> {
    let event = |(row, event): (usize, f64)| match event {
        0.0 | 1.0 => Ok(event == 1.0),
        _ => Err(PyValueError::new_err(format!(
            "found {event} in row {row}, expected 1 for an event or 0 for a censored row"
        ))),
    };
    (1..).zip(arrays::floats(value)?).map(event).collect()
}

/// Reads bounds from the flat array `[lower₀, upper₀, lower₁, upper₁, …]`.
fn bounds(value: &Bound<PyAny>) -> PyResult<Vec<(f64, f64)>> {
    Ok(arrays::floats(value)?.chunks_exact(2).map(|pair| (pair[0], pair[1])).collect())
}

/// Reads a starting point from a tuple `(coefficients, intercept, multipliers or None)`, which the
/// linear term's multipliers may follow, or from a list with one such tuple for each output.
pub fn predictor(start: &Bound<PyAny>) -> PyResult<Predictor> {
    if let Ok(parts) = start.cast::<PyList>() {
        let parts: Vec<_> = parts.iter().map(|part| predictor(&part)).collect::<PyResult<_>>()?;
        return Predictor::joined(&parts).map_err(errors::of_solver);
    }
    let (x, intercept) = (arrays::floats(&start.get_item(0)?)?, start.get_item(1)?.extract()?);
    let list = |place: usize| {
        start
            .get_item(place)
            .ok()
            .filter(|list| !list.is_none())
            .as_ref()
            .map(arrays::floats)
            .transpose()
    };
    let predictor =
        Predictor::new(x.len(), x.into_iter().enumerate(), intercept).map_err(errors::of_solver)?;
    Ok(predictor.with_multipliers(list(2)?).with_linear_multipliers(list(3)?))
}
