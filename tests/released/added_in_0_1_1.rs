//! What version 0.1.1 added to the libraries.

use std::ops::ControlFlow;

use descant::{
    Design, Fitter, Grid, Layout, Loss, Measure, Penalty, Problem, SparseMatrix, Split, Ties,
};
use descant_harness::bench::Sweep;
use descant_harness::machine::Profile;
use descant_io::{FeatureKind, Format, Missing, OutputFile, ReadOptions};

use super::{assert_near, heart, orthonormal, precise};

#[test]
fn the_new_losses_have_their_closed_forms() {
    let fit = |builder: descant::ProblemBuilder| {
        descant::solve(builder.build().unwrap(), precise()).unwrap()
    };
    for loss in [Loss::Poisson, Loss::Gamma, Loss::Tweedie { power: 1.5 }] {
        assert!(
            Loss::NAMES.contains(&loss.name().unwrap())
                && loss.name().and_then(Loss::from_name).is_some()
        );
        let found = fit(orthonormal(&[2.0, 5.0])
            .loss(loss)
            .offsets([1.0, 0.0])
            .bounds([(-9.0, 9.0), (-9.0, 1.0)]));
        assert_near(&found.coefficients(), &[2f64.ln() - 1.0, 1.0]);
    }
    let shrunk = [
        (Loss::Quantile { level: 0.25 }, 0.25),
        (Loss::EpsilonInsensitive { epsilon: 0.5 }, 1.0),
        (Loss::SquaredEpsilonInsensitive { epsilon: 0.5 }, 3.0),
    ];
    for (loss, expected) in shrunk {
        assert_near(&fit(orthonormal(&[5.0]).loss(loss).l2(1.0)).coefficients(), &[expected]);
    }
    // At 0 the Cox loss of one event among two is ln 2, and the multinomial's is ln 3 a row.
    let cox = Loss::Cox { ties: Ties::Breslow };
    let timed = fit(orthonormal(&[1.0, 2.0]).loss(cox).events([true, false]).l1(9.0));
    let classes = fit(orthonormal(&[0.0, 1.0, 2.0]).loss(Loss::Multinomial).l1(9.0));
    assert_near(&[timed.objective, classes.objective], &[2f64.ln(), 3.0 * 3f64.ln()]);
    assert_eq!(classes.predictor().split().len(), 3);
    assert_eq!(descant::concordance(&[1.0, 2.0], &[true, false], &[1.0, 0.0]), Some(1.0));
}

#[test]
fn a_lent_array_takes_several_targets() {
    let design = Design::dense((2, 2), Layout::Rows, vec![1.0f32, 0.0, 0.0, 1.0]).unwrap();
    let builder = Problem::design_builder(design, [2.0, 4.0, 6.0, 8.0]).targets_per_row(2);
    let problem = builder.l2(1.0).threads(1).build().unwrap();
    assert_eq!(problem.outputs(), 2);
    let found = descant::solve(problem, precise()).unwrap();
    assert_near(&[found.objective], &[30.0]);
    assert!(found.separating_columns.is_empty());
    assert!(
        found
            .stages
            .iter()
            .all(|stage| !stage.name.is_empty() && stage.one_thread_time <= stage.time)
    );
}

#[test]
fn folds_of_groups_are_judged_by_a_measure() {
    let problem = Problem::builder(SparseMatrix::eye(4), [1.0, 1.0, 3.0, 3.0])
        .intercept(true)
        .build()
        .unwrap();
    let splits = Split::by_groups(&[0, 0, 1, 1], Some(2)).unwrap();
    let measure = Measure::AbsoluteError;
    assert!(
        measure.suits(&Loss::Squared)
            && !measure.is_maximised()
            && measure.name() == "absolute-error"
    );
    let fitter = Fitter::new(problem, precise()).measure(measure);
    let path = fitter.cross_validate(&Grid::weights(Penalty::L1, [1.0]), &splits).unwrap();
    assert_near(&[path.points[0].held_out.as_ref().unwrap().mean], &[2.0]);
}

#[test]
fn a_raw_table_converts_and_is_read_in_place() {
    let scratch = crate::Scratch::with(&[("table", "x,town,y\n1,a,2\n,b,4\n3,a,6\n5,b,\n")]);
    let mut options = ReadOptions::default();
    (options.target, options.missing) = (Some("y".into()), Some(Missing::Mean));
    let output = OutputFile::check(&scratch.path("converted"), &[]).unwrap();
    descant_io::convert(&scratch.path("table"), None, &options, &output, |_| {
        ControlFlow::Continue(())
    })
    .unwrap();
    options.in_place = Some(Layout::Columns);
    let data = descant_io::read(scratch.path("converted"), &options).unwrap();
    assert!(data.format == Format::Converted && data.design.is_some() && data.imputed == [(1, 0)]);
    let schema = data.schema.unwrap();
    let [x, town] = &schema.features[..] else { panic!("{schema:?}") };
    assert_eq!(
        (x.kind, x.mean, town.kind, town.width()),
        (FeatureKind::Number, Some(2.0), FeatureKind::Category, 2)
    );
    assert_eq!(schema.feature_of_column(), [0, 1, 1]);
}

#[test]
fn a_sweep_predicts_more_cores() {
    let mut sweep = Sweep::default();
    (sweep.modes, sweep.threads, sweep.repeats) = (vec![descant::Mode::Async], vec![1], 1);
    (sweep.simulated, sweep.profile) = (vec![4], Some(Profile::ALL[0]));
    let report = sweep.run("heart", &heart(), &descant::Settings::default(), |_, _| {}).unwrap();
    let run = &report.simulated[0];
    assert_eq!((run.mode, run.workers, run.machine), ("async", 4, Profile::ALL[0].name()));
    assert!(run.speedup.unwrap() > 0.0 && run.work > 0.0 && run.one_thread_share <= 1.0);
    assert!(report.machine.other_cores.is_none_or(|cores: f64| cores >= 0.0));
}
