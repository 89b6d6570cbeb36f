//! The solver's heuristics: a switch for each, followed by its constants.
//!
//! Work is counted in nonzeros, about a nanosecond or two each, so that no decision of a
//! reproducible run reads a clock. Unless an entry says otherwise, its value was chosen by counting
//! work on text, binary and dense data, where halving or doubling it moves the mean by under a tenth.
//!
//! A round solves the subproblem on one working set, a phase runs between two restarts of the
//! momentum, and an epoch makes as many updates as the subproblem has units (coordinates or blocks).
//!
//! A switch stays only while `benches/run ablation` shows that it earns its place. That benchmark
//! builds with `DESCANT_TUNABLE` set, and only such a build reads `DESCANT_TUNING` when it runs.

use std::sync::LazyLock;

use super::table::tuning_table;

/// The tuning table: compile-time constants, unless the build has `DESCANT_TUNABLE` set.
#[inline(always)]
pub(crate) fn tuning() -> &'static Tuning {
    static OVERRIDDEN: LazyLock<Tuning> =
        LazyLock::new(|| TUNED.overridden(&std::env::var("DESCANT_TUNING").unwrap_or_default()));
    if const { option_env!("DESCANT_TUNABLE").is_some() } { &OVERRIDDEN } else { &TUNED }
}

tuning_table! {
    // What things cost.

    /// The fixed cost of one coordinate update.
    update_work: f64 = 15.0,
    /// The fixed cost of a phase or a round.
    phase_work: f64 = 2000.0,
    /// The cost of computing and storing one element of a vector.
    item_work: usize = 6,
    /// The cost per row and column of a round's full passes, beside that of their entries.
    line_work: usize = 10,
    /// The cost of an entry of a dense column, which the SIMD kernels read.
    dense_entry_work: f64 = 0.4,
    /// The relative cost of an update on non-quadratic rows, each of which has four numbers to
    /// read.
    curved_row_work: f64 = 2.5,
    /// Dense linear algebra does this many operations in the time of one nonzero.
    flops_per_nonzero: f64 = 25.0,
    /// The cost of an epoch with momentum, relative to one without.
    momentum_work: f64 = 1.3,
    /// The cost of waiting for a cache line that another core has written.
    hop_work: f64 = 50.0,
    /// The extra cost of an entry whose row is shared and updated by atomic addition.
    atomic_entry_work: f64 = 5.0,
    /// The extra cost of an entry whose row is shared and updated by a relaxed load and store.
    relaxed_entry_work: f64 = 2.0,
    /// The cost of exchanging one row of a worker's private view.
    exchange_work: f64 = 1.0,
    /// The cost of exchanging a row when the views overflow the last-level cache, which also slows
    /// updates.
    uncached_exchange_work: f64 = 4.0,
    /// The last-level cache that workers' views may fill: three quarters of a common size.
    shared_cache_bytes: usize = 24 << 20,
    /// The cost of a proximal step that has no closed form, and takes a few Newton iterations.
    iterated_update_work: f64 = 100.0,
    /// The cost of an entry of a sparse column when the rows or the columns miss the cache.
    uncached_entry_work: f64 = 2.5,
    /// The cost of an uncached entry in a tile, which takes half the bytes and overlaps more
    /// misses.
    uncached_tile_work: f64 = 1.8,
    /// The seconds that the unit of work takes, by which a network's measured times are converted.
    nonzero_seconds: f64 = 2e-9,
    /// The cost of copying an entry out of a rank's rows, and into a working set on rank 0.
    fetching_work: f64 = 5.0,
    /// What an entry's tile costs on a rank beyond `tile_making_work`: the sums over all ranks' rows.
    rank_tiling_work: f64 = 7.0,
    /// The latency of a collective among ranks.
    collective_work: f64 = 20_000.0,
    /// The cost of copying an entry into a tile.
    tile_making_work: f64 = 11.0,
    /// The cost of copying an entry into the hot or the cold half of its column.
    splitting_work: f64 = 3.0,
    /// The synchronisation cost of setting up row ownership or deflation, in units of `phase_work`.
    set_up_phases: f64 = 10.0,
    /// The cost to a row owner of each column of a block: one sum sent, and one change received.
    message_work: f64 = 1.0,
    /// The cache-line transfers that a step with owned rows waits for in sequence.
    step_hops: f64 = 8.0,
    /// The cost of the low-rank correction of one step.
    correction_work: f64 = 8.0,
    /// The cost of finding the singular vectors, in passes over the sample: a copy, a transpose,
    /// and seven products with eight vectors.
    deflation_passes: f64 = 32.0,
    /// The least work in a pass for which parked threads are woken.
    wake_work: usize = 100_000,
    /// The least work per thread in a parallel pass.
    share_work: usize = 8_000,

    // Memory.

    /// With fewer workers than this, a nearly full matrix is made dense in place, since a copy must
    /// fault its pages in.
    least_copying_workers: usize = 4,
    /// Borrowed data of up to this many entries, 32 MB or so, is copied wherever that is quicker.
    most_copied_nonzeros: usize = 1 << 22,

    /// Allocate large vectors on huge pages.
    huge_pages: bool = true,
    /// A matrix that is at least half full is stored whole, for the SIMD kernels.
    dense_storage: bool = true,
    /// A matrix of ones keeps no values.
    binary_storage: bool = true,
    /// Prefetch the columns of upcoming updates.
    prefetch: bool = true,
    /// The prefetch distance, in updates. Column pointers are prefetched twice as far ahead.
    prefetch_ahead: usize = 6,
    /// Also prefetch the rows that upcoming updates touch, if there are more than `cached_rows`.
    row_prefetch: bool = true,
    /// The number of rows that fit in a core's private cache.
    cached_rows: usize = 1 << 16,
    /// Draw uniform samples as runs of consecutive coordinates, which the hardware prefetcher
    /// streams.
    runs: bool = true,
    /// The longest run is 2 to this power.
    longest_run_bits: u32 = 4,
    /// With fewer runs than this in an epoch, their fixed order begins to cost convergence.
    least_runs: usize = 512,

    // The formulation.

    /// The condition number up to which wide data keeps the dual form, the primal being no better
    /// conditioned. Beyond it the coefficients, which are differences of large terms, lose the
    /// digits that a gap needs.
    wide_dual_condition_limit: f64 = 1e7,
    /// With an intercept, dense columns and the targets are centred.
    centring: bool = true,
    /// The intercept takes a Newton step of its own before each gradient.
    intercept_steps: bool = true,
    /// A gradient skips the columns that an l1 term is sure to hold at 0.
    screening: bool = true,
    /// A gradient also skips the columns that were far below their l1 term at nearby slopes.
    gradient_bounds: bool = true,

    // The certificate.

    /// At a stationary point, the dual point is projected onto the optimality conditions.
    polish: bool = true,
    /// The dual point is also tried at the scale that l1 alone would need.
    second_dual_scale: bool = true,
    /// With an l1 penalty, the dual point is projected onto its constraints, and not only scaled.
    dual_projection: bool = true,
    /// The expected work of a projection, in full passes.
    projection_passes: f64 = 3.0,
    /// The most work of a projection, as a share of the run's so far.
    projection_share: f64 = 0.5,
    /// The expected gap after a projection, over the slack of the columns that it disturbs.
    projected_over_slack: f64 = 1.2,
    /// A violated constraint is left alone if it adds less than this share of what the slack leaves
    /// of the target gap.
    tolerated_violation: f64 = 0.5,
    /// The share of its first movement that each round of a projection leaves.
    projection_reduction: f64 = 1e-3,

    // The answer.

    /// Of several optima, the one of least norm is returned.
    canonical_optimum: bool = true,
    /// The fraction of the runs' work that may go into finding linearly dependent columns.
    canonical_share: f64 = 0.05,
    /// Work allowed for finding dependent columns on top of `canonical_share`: a millisecond or
    /// two.
    canonical_work: f64 = 1e6,
    /// The fraction added to `canonical_share` when some columns are unpenalised.
    unpenalised_canonical_share: f64 = 0.5,

    // Working sets.

    /// Each round updates only the free coordinates and the worst violators.
    working_sets: bool = true,
    /// A working set has room for at least this many inactive coordinates or blocks, since so few
    /// add little work. It admits at most this many beyond those that violate optimality.
    least_newcomers: usize = 64,
    /// The first sets are large, since doubling from a handful wastes a full pass on each round.
    wide_opening: bool = true,
    /// The fraction of the units that the first working sets have room for.
    opening_share: f64 = 0.1,
    /// The cap on that initial room as a fraction of the rows, which bound the support.
    opening_row_share: f64 = 0.25,
    /// A run from the optimum of a similar problem begins with that optimum's free coordinates.
    warm_sets: bool = true,
    /// In the dual, scale the free multipliers of a warm start with l2.
    rescaled_multipliers: bool = true,
    /// Solve a round's subproblem more accurately once its working set has settled.
    settled_rounds: bool = true,
    /// A working set has settled when less than this fraction of it is new.
    settled_share: f64 = 0.01,

    // How far a round goes.

    /// A round ends when its movement falls to this fraction of the first, while the working set is
    /// likely to change.
    unsettled_reduction: f64 = 0.15,
    /// A round ends when its movement falls to this fraction of the first, once the working set has
    /// settled.
    settled_reduction: f64 = 1e-4,
    /// The smallest fraction of its first movement that any round aims for.
    least_reduction: f64 = 1e-12,
    /// Replaces `least_reduction` in a smoothed round, whose centres are about to move.
    least_smoothed_reduction: f64 = 1e-8,
    /// A round aims for this fraction of the tolerance, since falling just short costs a whole
    /// round.
    aim: f64 = 0.5,
    /// A round goes on past its goal while that is cheap beside the full passes.
    cheap_epochs: bool = true,
    /// Epochs past a round's goal may cost this fraction of the work of its full passes.
    cheap_share: f64 = 0.15,
    /// End a round early when many of its coordinates have become inactive.
    shrinking: bool = true,
    /// The fraction of a round's units that must be inactive for shrinking.
    shrinking_share: f64 = 0.35,
    /// The number of inactive units that shrinking needs on top of `shrinking_share`.
    least_shrinking: f64 = 128.0,
    /// Restarts of the momentum after which a round ends in any case.
    most_restarts: usize = 12,
    /// The work limit of a custom problem's round, in passes. Movement says little about a custom
    /// certificate, and an unbounded subproblem never stops moving.
    custom_round_passes: f64 = 16.0,
    /// A custom problem's round may exceed `custom_round_passes` up to this fraction of the run's
    /// work so far.
    custom_round_share: f64 = 0.25,

    // Subproblems.

    /// A smooth datafit is replaced by its second-order model, followed by a line search.
    newton_models: bool = true,
    /// The floor on a row's curvature in a Newton model, as a fraction of a safe curvature. It
    /// keeps the step bounded where the loss is almost linear.
    least_curvature: f64 = 1e-3,
    /// The Cox model merges consecutive risk sets until their total risk has grown by this factor.
    span_growth: f64 = 1.5,
    /// A Newton model is damped after the line search has shortened a step.
    damping: bool = true,
    /// The first damping: the share of the observed class that is mixed in.
    first_damping: f64 = 0.03,
    /// The factor by which a short step raises the damping.
    damping_growth: f64 = 4.0,
    /// The factor by which a whole step lowers the damping.
    damping_decay: f64 = 8.0,
    /// Newton-CG's diagonal preconditioner takes this share of the loss's diagonal. Sparse data has many
    /// directions that only the l2 term curves, and a small share keeps their eigenvalues together.
    diagonal_share: f64 = 0.2,
    /// Newton-CG's first step is preconditioned by Cholesky factors if they cost at most this many
    /// rounds' passes.
    preconditioner_passes: f64 = 8.0,
    /// Newton-CG stops at iteration k when k times its decrease is at most this fraction of the
    /// total decrease (Nash's rule).
    truncation: f64 = 0.1,
    /// Eliminate the rows of a sparse dual that touch a single coordinate.
    presolve: bool = true,
    /// Presolve runs if the rows have fewer nonzeros than this on average.
    presolved_degree: usize = 10,
    /// A tall quadratic is replaced by the Cholesky factor of its Gram matrix.
    gram: bool = true,
    /// Forming the Gram matrix may cost this many epochs: about what a round on correlated columns
    /// takes.
    gram_epochs: f64 = 24.0,
    /// The Gram matrix must be this many times smaller than the columns that it replaces.
    gram_shrinkage: usize = 8,
    /// Fewer nonzeros than this stay in a core's cache, where epochs are cheap as they are.
    least_gram_nonzeros: usize = 100_000,
    /// The Gram matrix is kept, and widened, for later rounds and points of a path.
    gram_reuse: bool = true,
    /// A Newton model may reuse a Gram matrix while the curvatures have changed by at most this
    /// fraction.
    most_drift: f64 = 0.3,
    /// A stale Gram matrix is reused only if a new one costs more than this fraction of a round's
    /// passes.
    stale_share: f64 = 0.25,
    /// A stale Gram matrix is reused only while each round cuts the error to this fraction.
    stale_gain: f64 = 0.3,
    /// Each point of a path starts on the line through the last two optima.
    extrapolation: bool = true,
    /// The assumed ratio of the worst coordinate's violation to a typical one's. An l1 gap depends
    /// on the worst, so a path's extrapolation multiplies its estimate of the gap by this.
    worst_over_typical: f64 = 3.0,

    // Momentum.

    /// Start without momentum, which is pure overhead on a well-conditioned subproblem.
    late_momentum: bool = true,
    /// Momentum starts when an epoch leaves more than this fraction of the movement.
    slow_epoch: f64 = 0.5,
    /// The initial restart period, in epochs.
    first_period: f64 = 8.0,
    /// Adapt the restart period to the progress of each phase.
    adaptive_period: bool = true,
    /// The restart period grows when a phase leaves more than this fraction of the movement.
    slow_phase: f64 = 0.1,
    /// The restart period shrinks when a phase leaves less than this fraction of the movement.
    fast_phase: f64 = 0.01,
    /// The factor by which the restart period grows or shrinks.
    period_growth: f64 = 1.5,
    /// The longest restart period, in epochs.
    longest_period: f64 = 1e4,
    /// A subproblem counts as hard if it needs a longer restart period than this.
    easy_period: f64 = 100.0,
    /// A rollback multiplies the stepsize constants by this.
    rollback_factor: f64 = 2.0,
    /// A successful phase multiplies the stepsize constants by this, down to their initial values.
    recovery_factor: f64 = 0.9,

    // Subspaces and refits.

    /// The few coordinates that hold most of a phase's movement are minimised alone.
    subspaces: bool = true,
    /// A pass over a subspace may cost at most this fraction of an epoch.
    subspace_share: f64 = 1.0 / 16.0,
    /// A subspace's coordinates must account for this fraction of the movement.
    subspace_capture: f64 = 0.3,
    /// A subspace is solved until its movement falls to this fraction. More is wasted, since the
    /// other coordinates soon disturb it.
    subspace_reduction: f64 = 1e-2,
    /// A phase with less work than this is cheaper than searching for a subspace.
    least_subspace_work: f64 = 2e5,
    /// A subspace, and refits that do not help, may each take this share of a phase's work.
    side_work: f64 = 0.5,
    /// The free coordinates take a Newton step where that is cheaper than the phases that it saves.
    refits: bool = true,
    /// The most free coordinates in a factorisation, which then takes 32 MB and a tenth of a
    /// second.
    most_free: usize = 2000,
    /// A phase gains about a digit, and a refit is credited with saving at most this many.
    most_saved_phases: f64 = 6.0,
    /// After a refit that did not help, require a larger predicted saving of the next.
    refit_backoff: bool = true,
    /// The factor by which a failed refit raises the required saving.
    backoff_growth: f64 = 1.5,
    /// The largest saving required of a refit, as a multiple of its work.
    greatest_backoff: f64 = 4.0,
    /// Where no single coordinate can move, a last refit uses the least damping that rounding allows.
    undamped_refit: bool = true,

    // The planner.

    /// The passes that coordinate descent takes for the first fit with an l1 or group penalty.
    first_fit_passes: f64 = 12.0,
    /// The passes that coordinate descent takes for each pure l2 fit, which has no working set.
    ridge_passes: f64 = 50.0,
    /// The passes that Newton-CG takes for each fit.
    newton_cg_passes: f64 = 30.0,
    /// The condition number up to which `newton_cg_passes` suffice. Fitted on text and crossed
    /// categories.
    easy_condition: f64 = 1300.0,
    /// Newton-CG takes a further step before it is certified if the last one gained more than this
    /// share of the objective, and more than a hundred times the tolerance.
    uncertified_gain: f64 = 1e-3,
    /// The passes of one Newton-CG step.
    newton_step_passes: f64 = 10.0,
    /// A round of coordinate descent on the multinomial loss, for each entry of its working set: a
    /// copy of twice the size, and about ten epochs that miss the cache.
    coupled_round_work: f64 = 40.0,
    /// The passes that coordinate descent takes on a well-conditioned dual.
    dual_passes: f64 = 20.0,
    /// The share of the rows that the further passes of a badly conditioned dual read, under the
    /// squared hinge loss. The others lie beyond the margin, and leave the working set.
    support_vector_share: f64 = 0.2,
    /// A loss with a kink multiplies the primal's passes by this. The dual is then chosen up to
    /// κ = 2000, past which, as with unscaled measurements, the primal is faster.
    kink_factor: f64 = 18.0,
    /// The price of each entry of a large copy of dense data, which doubles the memory in use.
    large_copy_work: f64 = 35.0,
    /// The Gram matrices that Newton-CG is expected to form in one fit, for each output.
    newton_grams: f64 = 3.0,
    /// The iterations that the interior-point method is expected to take.
    interior_iterations: f64 = 25.0,
    /// A method runs for this fraction of an alternative's guaranteed work before the planner may
    /// switch.
    trial_share: f64 = 0.05,
    /// The planner switches when a method is predicted to cost this many times an alternative's
    /// guaranteed work.
    switch_margin: f64 = 4.0,

    // Smoothing.

    /// The first μ of the primal, as a share of the mean loss at the start.
    first_width: f64 = 0.1,
    /// A dual's smoothed intercept adds this share to each row's curvature.
    intercept_share: f64 = 0.1,
    /// Decrease μ while the centres converge slowly and the subproblems are easy; increase it when
    /// they are hard.
    adaptive_width: bool = true,
    /// The centres converge slowly if a round leaves more than this fraction of their squared step.
    slow_contraction: f64 = 0.1,
    /// The factor by which μ decreases.
    narrowing: f64 = 0.5,
    /// The factor by which μ increases.
    widening: f64 = 1.5,
    /// Slopes are scores over μ, so rounding in the scores limits the gap. Once the centres move by
    /// little more than that rounding, μ is widened quickly.
    noise_widening: bool = true,
    /// The factor by which `noise_widening` increases μ.
    noise_factor: f64 = 8.0,
    /// The proximal point method needs its subproblems solved well enough, and on correlated
    /// columns a fall in movement says little of that. So each round's goal follows the gap.
    adaptive_goal: bool = true,
    /// A smoothed round succeeds if it cuts the gap to this fraction of the best so far.
    smoothed_gain: f64 = 0.7,
    /// A failed smoothed round multiplies the next round's target reduction by this.
    tightening: f64 = 0.3,
    /// A successful smoothed round multiplies the next round's target reduction by this.
    relaxing: f64 = 2.0,
    /// The smallest target reduction under `adaptive_goal`.
    tightest_reduction: f64 = 1e-5,
    /// The largest target reduction under `adaptive_goal`.
    loosest_reduction: f64 = 0.1,

    // Constraints and fused penalties. These values were chosen on `benches/run constraints`, and on
    // the random mixes of `tools/check_cvxpy.py --linear`.

    /// The first stiffness of the augmented Lagrangian, relative to the data's curvature.
    first_stiffness: f64 = 3.0,
    /// The rows converge slowly if an update leaves more than this fraction of their squared residual.
    slow_residual: f64 = 0.03,
    /// The factor by which the stiffness grows when the rows converge slowly.
    stiffness_growth: f64 = 4.0,
    /// The fraction of its first movement that the engine leaves before the multipliers are updated.
    augmented_reduction: f64 = 1e-4,
    /// How many times as many epochs a model takes under the method of multipliers.
    multiplier_epochs: f64 = 20.0,
    /// A round may spend this many passes' work, and that of its Gram matrix, on further updates.
    multiplier_passes: f64 = 2.0,

    // Workers.

    /// In auto mode, a problem gets one thread for this many nonzeros: about a millisecond a pass.
    nonzeros_per_thread: usize = 200_000,
    /// A fit whose runs read at most this many nonzeros per pass in all ends before a thread could
    /// start.
    most_inline_nonzeros: usize = 50_000,
    /// The nonzeros per worker at which an epoch is long compared with the synchronisation around
    /// it.
    nonzeros_per_worker: usize = 25_000,
    /// Timings are noisy, so auto mode needs several workers to look this much faster than one.
    required_gain: f64 = 1.05,
    /// Timing the slower executors again may waste one part in this many of the run time.
    retrial_ratio: f64 = 20.0,
    /// A timing trial is assumed to waste at least this fraction of an epoch.
    least_waste: f64 = 0.2,
    /// An executor's set-up must pay off within the last subproblem's epochs, or this many if more.
    least_expected_epochs: f64 = 6.0,
    /// Shorten simultaneous steps according to the spectrum of a sample of the columns.
    spectral_steps: bool = true,
    /// From this β on, a pass to find the coordinates whose published steps are longer is worthwhile.
    least_refined_overlap: f64 = 2.0,
    /// Async mode leaves out the workers that would raise β above this, and so cost epochs.
    most_async_overlap: f64 = 3.0,
    /// Auto mode may use workers in lock-step, each with its own rows.
    lock_step: bool = true,
    /// Lock-step workers may gather a block before the previous one is scattered.
    lag: bool = true,
    /// Correct the steps of a block for their coupling along the leading singular vectors.
    deflation: bool = true,
    /// The factor by which deflation is assumed to reduce the coupling, until the singular vectors
    /// are known.
    hoped_deflation: f64 = 10.0,
    /// Asynchronous workers load and store the cold rows, and add atomically only to the hot ones.
    relaxed_stores: bool = true,
    /// The largest expected fraction of writes that `relaxed_stores` may lose.
    most_lost_writes: f64 = 2e-3,
    /// The residuals are recomputed when their expected squared error is this share of a sweep's movement.
    most_drift_share: f64 = 0.1,
    /// Asynchronous workers buffer their changes of the rows, where these are few or hot.
    buffering: bool = true,
    /// Buffered steps are shortened by σ′ if it is above this, or once a phase has been rolled
    /// back. Up to here, longer steps only over-relax, which saves about a fifth of the epochs.
    most_over_relaxation: f64 = 1.5,
    /// Buffering is expected to cost at least this factor on σ′, whose root is the loss of epochs.
    least_buffering_loss: f64 = 1.2,
    /// Workers or ranks that buffer exchange this many times an epoch. Fewer cost more epochs.
    exchanges: usize = 6,
    /// Between exchanges, a worker or rank reads at least this many nonzeros per exchanged row.
    least_stretch_per_row: usize = 2,
    /// Between exchanges, a worker reads at most this many nonzeros per exchanged row.
    most_stretch_per_row: usize = 8,
    /// σ′/P for P solvers or ranks that each count their own changes σ′ times. Together they
    /// correct a common error P/σ′ times over, which diverges above 2; σ′ = P would halve every
    /// step.
    sigma_per_worker: f64 = 0.75,
    /// P buffering workers use σ′ = this·P − 1, since they exchange at different moments and so see
    /// staler values. With 24 workers and σ′ = 18, phases are rolled back.
    sigma_per_view: f64 = 1.25,

    // Leases: the tiles that ranks keep from one round to the next.

    /// A lease may outlast its round.
    lease_reuse: bool = true,
    /// The ranks rebuild their tiles once the idle columns have this share of the others' entries.
    /// Reading so many for forty epochs costs as much as rebuilding.
    most_idle_share: f64 = 0.25,
    /// The largest B·ρ (block size times coupling) at which deflated blocks are kept. Kept blocks
    /// take no more epochs at 2.4, but half as many again at 10, which cancels the saving.
    most_kept_coupling: f64 = 4.0,
    /// A lease ends once new row weights may have changed an overlap by this much.
    most_overlap_drift: f64 = 0.5,
}
