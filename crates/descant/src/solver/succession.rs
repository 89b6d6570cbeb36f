//! What one version of a problem leaves to the next: as much of its track as still holds.
//!
//! | what has changed | what is kept |
//! |---|---|
//! | the weights of the penalties | the whole track, as on a path |
//! | bounds, factors or targets | the layout, the Gram matrix, the coefficients and the multipliers |
//! | weights, rows or columns | the layout, the coefficients, and the remaining rows' multipliers |

use super::config::Config;
use super::track::{Prepared, Track};
use super::warm_start::WarmStart;
use crate::error::Result;
use crate::parallel::team::Team;
use crate::problem::change::Lineage;
use crate::problem::predictor::Predictor;
use crate::problem::statement::Problem;

#[derive(Default)]
pub(crate) struct Succession {
    /// The last run's track, unless that run failed.
    track: Option<Track<'static>>,
    /// The last answer, in the rows and columns of the version that was prepared last.
    answer: Option<Predictor>,
}

impl Succession {
    /// The track on which to solve the next version.
    pub(crate) fn track_for(
        &mut self,
        problem: Problem,
        lineage: Lineage,
        config: &Config,
        team: &dyn Team,
    ) -> Result<Track<'static>> {
        let Lineage { has_same_form, has_same_gram, kept_rows } = lineage;
        self.answer = (self.answer.take()).and_then(|answer| {
            answer.carried(problem.columns(), problem.outputs(), kept_rows.as_deref())
        });
        let earlier =
            self.track.take().filter(|track| track.form().side.form() == config.side.form());
        let gram_cache = match earlier {
            Some(track) if has_same_form => return Ok(track),
            earlier => earlier.filter(|_| has_same_gram).map(Track::into_gram_cache),
        };
        let start = self.answer.clone().filter(|_| !config.settings.plain);
        let mut warm = WarmStart::new(start.or_else(|| config.settings.start.clone()));
        warm.planner.gram_cache = gram_cache.unwrap_or_default();
        Ok(Track::new(Prepared::new(problem, 1, config, team)?, 0, None, warm, team))
    }

    /// Keeps the track and the answer of a run that has ended without an error.
    pub(crate) fn keep(&mut self, track: Track<'static>, answer: Predictor) {
        *self = Self { track: Some(track), answer: Some(answer) };
    }
}
