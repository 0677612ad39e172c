//! Chooses among equivalent XPath texts.
//!
//! We have neither the engine nor its documents. So each text is run by a simulated walker on a few supposed
//! documents, and may replace the query as it was written only if it is slower on none of them.

use std::cmp::Ordering;

use super::amount::Amount;
use super::census::Census;
use super::simulation::{Estimate, Simulation};
use super::spelling::with_descendant_axis;
use crate::facts::Facts;
use crate::syntax::{Scope, xpath};

/// Times that differ by less than this factor are the same to so rough a model.
const TOLERANCE: f64 = 1.1;
/// A text that is no simpler must be faster by this factor: a query should not change for nothing.
const LEAST_GAIN: f64 = 1.02;
/// One that is harder to read must be faster by this factor.
const CLEAR_GAIN: f64 = 1.25;
/// What it takes to call a walker at all, and so the least difference that anyone could notice.
const CALL_NS: f64 = 2000.0;
/// The most by which a redundant condition is taken to have misled the model.
const MAX_CORRECTION: f64 = 20.0;

/// Where a text came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Written,
    /// The candidate with this number.
    Candidate(usize),
}

/// A text that was considered.
#[derive(Debug, Clone)]
pub struct Entrant {
    pub origin: Origin,
    pub text: String,
    /// `None` if the query is too large to simulate.
    estimate: Option<Estimate>,
}

impl Entrant {
    /// The mean over the supposed documents.
    pub fn time_ns(&self) -> Option<f64> {
        self.estimate.as_ref().map(|estimate| time_ns(estimate).mean())
    }

    fn may_be_slower_than(&self, other: &Entrant) -> bool {
        match (&self.estimate, &other.estimate) {
            (Some(new), Some(old)) => !time_ns(new).never_exceeds(time_beside_ns(old, new) * TOLERANCE),
            // Without an estimate, the length is all that is known.
            _ => self.text.len() > other.text.len(),
        }
    }

    fn beats(&self, other: &Entrant) -> bool {
        let (Some(new), Some(old)) = (&self.estimate, &other.estimate) else {
            return other.origin == Origin::Written && self.text.len() < other.text.len();
        };
        let needed = match new.intricacy().cmp(&old.intricacy()) {
            Ordering::Less => 1.0 / CLEAR_GAIN,
            Ordering::Equal => LEAST_GAIN,
            Ordering::Greater => CLEAR_GAIN,
        };
        (time_beside_ns(old, new) / time_beside_ns(new, old)).mean() > needed
    }
}

fn time_ns(estimate: &Estimate) -> Amount {
    estimate.time_ns + Amount::all(CALL_NS)
}

/// The time of one text, for comparing it with another.
///
/// The two select the same nodes. If the model has the one with more conditions select fewer, it believed in a
/// condition that rejects nothing, and has made all that comes after it too cheap: by the square, where nodes are
/// merged.
fn time_beside_ns(estimate: &Estimate, other: &Estimate) -> Amount {
    if estimate.conditions <= other.conditions {
        return time_ns(estimate);
    }
    let shortfall = (other.selected / estimate.selected).max(Amount::ONE);
    let correction = (shortfall * shortfall).min(Amount::all(MAX_CORRECTION));
    time_ns(estimate) * correction
}

pub struct Contest<'a> {
    simulation: Simulation<'a>,
    /// Distinct texts. The written query is the first, if there is one.
    entrants: Vec<Entrant>,
    leader: usize,
}

impl<'a> Contest<'a> {
    pub fn new(written: Option<&str>, facts: &'a Facts, census: &'a Census, scope: Scope<'a>) -> Contest<'a> {
        let mut contest =
            Contest { simulation: Simulation::new(facts, census, scope), entrants: Vec::new(), leader: 0 };
        if let Some(text) = written {
            contest.enter(Origin::Written, text.to_owned());
        }
        contest
    }

    /// Tries a text, and then its other spelling. A tie goes to the one that was entered earlier.
    pub fn enter(&mut self, origin: Origin, text: String) {
        if self.entrants.iter().any(|entrant| entrant.text == text) {
            return;
        }
        let tree = xpath::parse(&text, self.simulation.options(), xpath::Host::Query).ok();
        let respelt = tree.as_ref().and_then(|tree| with_descendant_axis(&text, tree));
        let estimate = tree.and_then(|tree| self.simulation.estimate(&tree));
        let entrant = Entrant { origin, text, estimate };
        let written = self.entrants.first().filter(|first| first.origin == Origin::Written);
        let is_safe = written.is_none_or(|written| !entrant.may_be_slower_than(written));
        if is_safe && self.leader().is_some_and(|leader| entrant.beats(leader)) {
            self.leader = self.entrants.len();
        }
        self.entrants.push(entrant);
        if let Some(respelt) = respelt {
            self.enter(origin, respelt);
        }
    }

    /// The best text so far.
    pub fn leader(&self) -> Option<&Entrant> {
        self.entrants.get(self.leader)
    }

    /// `None` if no text was entered.
    pub fn finish(mut self) -> Option<Choice> {
        if self.entrants.is_empty() {
            return None;
        }
        let winner = self.entrants.remove(self.leader);
        Some(Choice { winner, losers: self.entrants })
    }
}

#[derive(Debug, Clone)]
pub struct Choice {
    pub winner: Entrant,
    pub losers: Vec<Entrant>,
}
