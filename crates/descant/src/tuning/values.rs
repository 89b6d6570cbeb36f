//! The solver's heuristics: a switch for each, followed by its constants.
//!
//! Work is counted in nonzeros, about a nanosecond or two each, so that no decision of a
//! reproducible run reads a clock. Unless an entry says otherwise, its value was chosen by counting
//! work on text, binary and dense data, where halving or doubling it moves the mean by under a tenth.
//!
//! A switch stays only while `benches/run ablation` shows that it earns its place. That benchmark
//! builds with `DESCANT_TUNABLE` set, and only such a build reads `DESCANT_TUNING` when it runs.

use std::sync::LazyLock;

use super::table::tuning_table;

/// Constants, unless this is a build for experiments.
#[inline(always)]
pub(crate) fn tuning() -> &'static Tuning {
    static OVERRIDDEN: LazyLock<Tuning> =
        LazyLock::new(|| TUNED.overridden(&std::env::var("DESCANT_TUNING").unwrap_or_default()));
    if const { option_env!("DESCANT_TUNABLE").is_some() } { &OVERRIDDEN } else { &TUNED }
}

tuning_table! {
    // What things cost.

    /// An update's fixed cost.
    update_work: f64 = 15.0,
    /// The fixed cost of a phase or a round.
    phase_work: f64 = 2000.0,
    /// Computing and storing one item of a vector.
    item_work: usize = 6,
    /// What a round's full passes spend on each row and column, beside their entries.
    line_work: usize = 10,
    /// An entry of a dense column, which the SIMD kernels read.
    dense_entry_work: f64 = 0.4,
    /// An update on rows that are not quadratic, each of which has four numbers to read.
    curved_row_work: f64 = 2.5,
    /// Dense linear algebra does this many operations in the time of one nonzero.
    flops_per_nonzero: f64 = 25.0,
    /// An epoch with momentum, over one without.
    momentum_work: f64 = 1.3,
    /// Waiting for a cache line that another core has written.
    hop_work: f64 = 50.0,
    /// What an entry costs beyond a private one, if its row is shared and added to atomically.
    atomic_entry_work: f64 = 5.0,
    /// The same if it is loaded and stored.
    relaxed_entry_work: f64 = 2.0,
    /// Exchanging one row of a worker's view.
    exchange_work: f64 = 1.0,
    /// The same where the views overflow the last level of cache, which slows the updates too.
    uncached_exchange_work: f64 = 4.0,
    /// What they may take of that cache: three quarters of a common size.
    shared_cache_bytes: usize = 24 << 20,
    /// A proximal step that has no closed form, and takes a few Newton iterations.
    iterated_update_work: f64 = 100.0,
    /// An entry of a sparse column, where the rows or the columns miss the cache.
    uncached_entry_work: f64 = 2.5,
    /// The same in a tile, which takes half the bytes and whose flat loop overlaps more misses.
    uncached_tile_work: f64 = 1.8,
    /// Putting an entry into a tile.
    tile_making_work: f64 = 11.0,
    /// Putting it into the hot or the cold half of its column.
    splitting_work: f64 = 3.0,
    /// Preparing owned rows, or deflation, has the hand-overs of about this many phases.
    set_up_phases: f64 = 10.0,
    /// What an owner spends on each column of a block: a sum sent, and a change received.
    message_work: f64 = 1.0,
    /// The lines that a step with owned rows awaits one after another.
    step_hops: f64 = 8.0,
    /// The low-rank correction of one step.
    correction_work: f64 = 8.0,
    /// Finding the singular vectors, in passes over their sample: a copy, a transpose, and seven
    /// products with eight vectors.
    deflation_passes: f64 = 32.0,
    /// The least pass that is worth waking parked threads for.
    wake_work: usize = 100_000,
    /// Each thread then gets at least this much.
    share_work: usize = 8_000,

    // Memory.

    /// Fewer workers than this spread a nearly full matrix in place, since a copy must fault its pages in.
    least_copying_workers: usize = 4,
    /// Borrowed data of up to this many entries, 32 MB or so, is copied wherever that is quicker.
    most_copied_nonzeros: usize = 1 << 22,

    /// Large vectors lie on huge pages.
    huge_pages: bool = true,
    /// A matrix that is at least half full is stored whole, for the SIMD kernels.
    dense_storage: bool = true,
    /// A matrix of ones keeps no values.
    binary_storage: bool = true,
    /// Coming updates' columns are fetched early.
    prefetch: bool = true,
    /// How many updates ahead. A column's place in the matrix is fetched twice as early.
    prefetch_ahead: usize = 6,
    /// Their rows are fetched too, where there are more than fit a core's own cache.
    row_prefetch: bool = true,
    /// That number of rows.
    cached_rows: usize = 1 << 16,
    /// Uniform draws come in runs of neighbours, which the hardware streams.
    runs: bool = true,
    /// The longest run is 2 to this power.
    longest_run_bits: u32 = 4,
    /// With fewer runs than this in an epoch, their fixed order begins to cost convergence.
    least_runs: usize = 512,

    // The formulation.

    /// With more columns than rows the primal is as badly conditioned, so the dual is kept until
    /// its coefficients, which are differences of large terms, lose the digits that a gap needs.
    wide_dual_condition_limit: f64 = 1e7,
    /// With an intercept, dense columns and the targets are centred.
    centring: bool = true,
    /// The intercept takes a Newton step of its own before each gradient.
    intercept_steps: bool = true,
    /// A gradient skips the columns that an l1 term is sure to hold at 0.
    screening: bool = true,

    // The certificate.

    /// At a stationary point, the dual point is projected onto the optimality conditions.
    polish: bool = true,
    /// The dual point is also tried at the scale that l1 alone would need.
    second_dual_scale: bool = true,

    // The answer.

    /// Of several optima, the one of least norm is returned.
    canonical_optimum: bool = true,
    /// Finding the dependent columns may take this share of the runs' work,
    canonical_share: f64 = 0.05,
    /// and this much more, which is a millisecond or two.
    canonical_work: f64 = 1e6,
    /// Where some are unpenalised, it may take this further share.
    unpenalised_canonical_share: f64 = 0.5,

    // Working sets.

    /// Each round updates only the free coordinates and the worst violators.
    working_sets: bool = true,
    /// So many inactive units cost next to nothing, so there is always room for them.
    least_newcomers: usize = 64,
    /// The first sets are large, since doubling from a handful wastes a full pass on each round.
    wide_opening: bool = true,
    /// They have room for this share of the units,
    opening_share: f64 = 0.1,
    /// but no more than this share of the rows, which bound the support.
    opening_row_share: f64 = 0.25,
    /// A round goes further once its set has settled.
    settled_rounds: bool = true,
    /// That is when fewer than this share of the set is new.
    settled_share: f64 = 0.01,

    // How far a round goes.

    /// The share of its first movement that a round leaves, while its set is likely to change.
    unsettled_reduction: f64 = 0.15,
    /// The same once the set has settled.
    settled_reduction: f64 = 1e-4,
    /// No round goes beyond this share.
    least_reduction: f64 = 1e-12,
    /// Nor beyond this, if it is smoothed and so about to be re-centred.
    least_smoothed_reduction: f64 = 1e-8,
    /// A round aims this far below the tolerance, since falling just short costs a whole round.
    aim: f64 = 0.5,
    /// A round goes on past its goal while that is cheap beside the full passes.
    cheap_epochs: bool = true,
    /// That is up to this share of their work.
    cheap_share: f64 = 0.15,
    /// A round ends early when many of its coordinates have come to rest.
    shrinking: bool = true,
    /// That takes this share of its units,
    shrinking_share: f64 = 0.35,
    /// and this many more.
    least_shrinking: f64 = 128.0,
    /// Restarts of the momentum after which a round ends in any case.
    most_restarts: usize = 12,
    /// Movement says little of a custom certificate, and an unbounded subproblem never stops
    /// moving. So such a round ends after this many passes' work,
    custom_round_passes: f64 = 16.0,
    /// or this share of the run's so far.
    custom_round_share: f64 = 0.25,

    // Subproblems.

    /// A smooth datafit is replaced by its second-order model, followed by a line search.
    newton_models: bool = true,
    /// No row's curvature in that model is below this share of a safe one, so that a row whose
    /// loss is almost linear does not invite an endless step.
    least_curvature: f64 = 1e-3,
    /// The Cox loss's model takes risk sets as one while their total risk grows by this factor.
    span_growth: f64 = 1.5,
    /// Their preconditioner is the l2 term plus this share of the loss's diagonal.
    diagonal_share: f64 = 0.1,
    /// It is the factor of the data's Gram matrix instead, if that costs up to this many rounds' passes.
    preconditioner_passes: f64 = 8.0,
    /// They end when the last iteration's gain, times their number, is this share of all gains.
    truncation: f64 = 0.1,
    /// A sparse dual loses the rows that couple nothing.
    presolve: bool = true,
    /// It has many such if its rows have fewer nonzeros than this, on average.
    presolved_degree: usize = 10,
    /// A tall quadratic is replaced by the Cholesky factor of its Gram matrix.
    gram: bool = true,
    /// Forming it may cost this many epochs: about what a round on correlated columns takes.
    gram_epochs: f64 = 24.0,
    /// It must be this many times smaller than the columns.
    gram_shrinkage: usize = 8,
    /// Fewer nonzeros than this stay in a core's cache, where epochs are cheap as they are.
    least_gram_nonzeros: usize = 100_000,
    /// The Gram matrix is kept, and widened, for later rounds and points of a path.
    gram_reuse: bool = true,
    /// A Newton model may use it while the curvatures have changed by no more than this share,
    most_drift: f64 = 0.3,
    /// a new one would cost more than this share of a round's full passes,
    stale_share: f64 = 0.25,
    /// and each such round cuts the error to this share.
    stale_gain: f64 = 0.3,
    /// Each point of a path starts on the line through the last two optima.
    extrapolation: bool = true,
    /// An l1 gap goes by the worst coordinate, which is about this much worse than a typical one.
    worst_over_typical: f64 = 3.0,

    // Momentum.

    /// Epochs run without momentum while they pay: it only costs on a well-conditioned subproblem.
    late_momentum: bool = true,
    /// They pay while each leaves no more than this share of the movement.
    slow_epoch: f64 = 0.5,
    /// Epochs between restarts at first.
    first_period: f64 = 8.0,
    /// The period follows the progress of each phase.
    adaptive_period: bool = true,
    /// It grows when a phase leaves more than this share of the movement,
    slow_phase: f64 = 0.1,
    /// and shrinks when a phase leaves less than this,
    fast_phase: f64 = 0.01,
    /// by this factor,
    period_growth: f64 = 1.5,
    /// and up to this.
    longest_period: f64 = 1e4,
    /// A subproblem that needs a longer period than this is hard.
    easy_period: f64 = 100.0,
    /// A rollback multiplies the stepsize constants by this,
    rollback_factor: f64 = 2.0,
    /// and each good phase by this, down to where they began.
    recovery_factor: f64 = 0.9,

    // Subspaces and refits.

    /// The few coordinates that hold most of a phase's movement are minimised alone.
    subspaces: bool = true,
    /// A pass over them costs at most this share of an epoch.
    subspace_share: f64 = 1.0 / 16.0,
    /// They must hold this share of the movement.
    subspace_capture: f64 = 0.3,
    /// The share of their own movement that is left. The other coordinates soon disturb them again.
    subspace_reduction: f64 = 1e-2,
    /// A shorter phase than this costs less than finding them.
    least_subspace_work: f64 = 2e5,
    /// A subspace, and refits that do not help, may each take this share of a phase's work.
    side_work: f64 = 0.5,
    /// The free coordinates take a Newton step where that is cheaper than the phases that it saves.
    refits: bool = true,
    /// A factor of this order takes 32 MB and a tenth of a second.
    most_free: usize = 2000,
    /// A phase gains about a digit, and a refit is credited with saving at most this many.
    most_saved_phases: f64 = 6.0,
    /// After a refit that did not help, the next must promise more.
    refit_backoff: bool = true,
    /// By this factor,
    backoff_growth: f64 = 1.5,
    /// up to this many times its work.
    greatest_backoff: f64 = 4.0,
    /// Where no single coordinate can move, a last refit uses the least damping that rounding allows.
    undamped_refit: bool = true,

    // The planner.

    /// The passes that coordinate descent takes for the first fit with an l1 or group penalty.
    first_fit_passes: f64 = 12.0,
    /// The same for each fit with an l2 penalty alone, which has no working set.
    ridge_passes: f64 = 50.0,
    /// The same for Newton-CG.
    newton_cg_passes: f64 = 30.0,
    /// The same for coordinate descent in the dual, if that is well conditioned.
    dual_passes: f64 = 20.0,
    /// A loss with a kink multiplies the primal's passes by this. The dual is then chosen up to
    /// κ = 2000, past which, as with unscaled measurements, the primal is faster.
    kink_factor: f64 = 18.0,
    /// The price of each entry of a large copy of dense data, which doubles the memory in use.
    large_copy_work: f64 = 35.0,
    /// The Gram matrices that coordinate descent forms for the Newton models of one fit.
    newton_grams: f64 = 3.0,
    /// The iterations that the interior-point method is expected to take.
    interior_iterations: f64 = 25.0,
    /// A method gets this share of a rival's guaranteed work before a forecast can end its turn.
    trial_share: f64 = 0.05,
    /// The planner switches when the forecast is this many times a rival's guaranteed work.
    switch_margin: f64 = 4.0,

    // Smoothing.

    /// The first μ of the primal, as a share of the mean loss at the start.
    first_width: f64 = 0.1,
    /// A dual's smoothed intercept adds this share to each row's curvature.
    intercept_share: f64 = 0.1,
    /// μ narrows while the centres crawl and the subproblems are easy, and widens when they are hard.
    adaptive_width: bool = true,
    /// The centres crawl if their squared move keeps more than this share in a round.
    slow_contraction: f64 = 0.1,
    /// The factor that narrows μ.
    narrowing: f64 = 0.5,
    /// The factor that widens it.
    widening: f64 = 1.5,
    /// Slopes are scores over μ, so rounding in the scores limits the gap. Once the centres move by
    /// little more than that rounding, μ is widened quickly.
    noise_widening: bool = true,
    /// By this factor.
    noise_factor: f64 = 8.0,
    /// The proximal point method needs its subproblems solved well enough, and on correlated
    /// columns a fall in movement says little of that. So each round's goal follows the gap.
    adaptive_goal: bool = true,
    /// A round succeeds if it cuts the gap to this share of its best.
    smoothed_gain: f64 = 0.7,
    /// A failure multiplies the share of its movement that the next round leaves by this,
    tightening: f64 = 0.3,
    /// and a success by this,
    relaxing: f64 = 2.0,
    /// between this
    tightest_reduction: f64 = 1e-5,
    /// and this.
    loosest_reduction: f64 = 0.1,

    // Workers.

    /// In auto mode, a problem gets one thread for this many nonzeros: about a millisecond a pass.
    nonzeros_per_thread: usize = 200_000,
    /// A fit that reads up to this many in a pass, over all its runs, is over before a thread has started.
    most_inline_nonzeros: usize = 50_000,
    /// An epoch of this many nonzeros a worker is long beside the hand-overs around it.
    nonzeros_per_worker: usize = 25_000,
    /// Timings are noisy, so auto mode needs several workers to look this much faster than one.
    required_gain: f64 = 1.05,
    /// Trials of the slower ways may waste one part in this many of the time.
    retrial_ratio: f64 = 20.0,
    /// A trial is taken to waste at least this share of an epoch.
    least_waste: f64 = 0.2,
    /// Preparing an executor has to pay over the last subproblem's epochs, or this many.
    least_expected_epochs: f64 = 6.0,
    /// Simultaneous steps are shortened as the spectrum of a sample of the columns asks.
    spectral_steps: bool = true,
    /// From this β on, a pass to find the coordinates whose published steps are longer is worthwhile.
    least_refined_overlap: f64 = 2.0,
    /// Async mode leaves out the workers that would raise β above this, and so cost epochs.
    most_async_overlap: f64 = 3.0,
    /// Auto mode may use workers in lock-step, each with its own rows.
    lock_step: bool = true,
    /// They may gather a block before the last one is scattered.
    lag: bool = true,
    /// The steps of a block may see each other along the leading singular vectors.
    deflation: bool = true,
    /// Before those are known, they are hoped to divide the coupling by this.
    hoped_deflation: f64 = 10.0,
    /// Asynchronous workers load and store the cold rows, and add atomically only to the hot ones.
    relaxed_stores: bool = true,
    /// The share of the writes that they may be expected to lose so.
    most_lost_writes: f64 = 2e-3,
    /// The residuals are recomputed when their expected squared error is this share of a sweep's movement.
    most_drift_share: f64 = 0.1,
    /// Asynchronous workers buffer their changes of the rows, where these are few or hot.
    buffering: bool = true,
    /// Their steps are shortened by σ′ if it is above this, or once a phase has been rolled back.
    /// Up to here, longer steps only over-relax, which saves about a fifth of the epochs.
    most_over_relaxation: f64 = 1.5,
    /// Buffering is expected to cost at least this factor on σ′, whose root is the loss of epochs.
    least_buffering_loss: f64 = 1.2,
    /// Workers or ranks that buffer exchange this many times an epoch. Fewer cost more epochs.
    exchanges: usize = 6,
    /// Between exchanges they read at least this many nonzeros for each row that they exchange.
    least_stretch_per_row: usize = 2,
    /// Workers read at most this many.
    most_stretch_per_row: usize = 8,
    /// P solvers or ranks that each count their own changes σ′ times correct a common error P/σ′
    /// times over. Above 2 that diverges, and σ′ = P would halve the steps along every direction.
    sigma_per_worker: f64 = 0.75,
    /// Buffering workers exchange at different moments, so they see each other later still. Their σ′
    /// is this times P, less 1. With 24 of them and σ′ = 18, phases are rolled back.
    sigma_per_view: f64 = 1.25,
    /// The latency of a collective among ranks.
    collective_work: f64 = 20_000.0,
}
