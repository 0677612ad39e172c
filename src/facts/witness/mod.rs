//! The document that the prover found, as XML. It is a proposal: the caller must validate it and run its queries on it.
//!
//! Facts allow too much, so that "never" is sure; a witness needs the opposite. So the search runs on the facts of
//! [`Facts::for_witnesses`]. Then `draft` gives the solution a whole tree, `filling` gives its nodes values, `rows`
//! makes keys differ and references agree, and `writer` gives it names and prefixes.

mod conditions;
mod draft;
mod exact_types;
mod filling;
mod narrowing;
mod rows;
mod writer;

use super::prover::SolutionId;
use super::{Facts, Prover};
use crate::schema::{Name, TypeId};
use draft::Draft;
use filling::Filling;

/// How values are chosen where the proof leaves them open.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// The first that the type offers.
    Plain,
    /// Empty where the type allows that.
    Empty,
    /// Unlike each other, and with a prefix for every namespace.
    Varied,
}

impl Style {
    pub const ALL: [Style; 3] = [Style::Plain, Style::Empty, Style::Varied];
}

/// An element type of a grammar, or one of its attributes, that the next witness should do without.
#[derive(Debug, Clone, PartialEq)]
pub struct Obstacle {
    grammar: usize,
    element: TypeId,
    attribute: Option<Name>,
}

pub struct Witness {
    pub xml: String,
    /// The position of its grammar among those of the facts.
    pub grammar: usize,
    /// A DOCTYPE that declares which of its attributes are IDs, references or tokens; `None` if none is.
    pub doctype: Option<String>,
    /// A node for which no value was found that is valid and does what the proof asks.
    pub unmet: Option<Obstacle>,
    /// For each element in document order, what to do without if it turns out invalid.
    pub suspects: Vec<Obstacle>,
}

impl Prover<'_> {
    /// `None` if the document would be too large. `wished_ids` are the IDs to give out first.
    pub fn witness(&self, solution: SolutionId, style: Style, wished_ids: &[String]) -> Option<Witness> {
        let mut draft = Draft::of(self, solution)?;
        draft.offer_ids(wished_ids.len());
        let mut filling = Filling::new(&draft, style, wished_ids);
        filling.fill();
        rows::reconcile(&mut filling);
        let written = writer::write(&draft, &filling.values, style);
        Some(Witness {
            xml: written.xml,
            grammar: draft.grammar,
            doctype: written.doctype,
            unmet: filling.unmet.and_then(|node| draft.obstacle(node)),
            suspects: written.elements.iter().filter_map(|&element| draft.suspect(element)).collect(),
        })
    }
}

impl Facts {
    /// The facts of the documents that are surely valid, and that have none of the obstacles.
    /// `names` are the local names that a query asks for. Types keep their numbers in their grammars.
    pub fn for_witnesses(&self, names: &[&str], obstacles: &[Obstacle]) -> Facts {
        let narrow = |(position, grammar)| {
            let obstacles: Vec<_> = obstacles.iter().filter(|obstacle| obstacle.grammar == position).collect();
            narrowing::narrow(grammar, names, &obstacles)
        };
        Facts::new(self.grammars.iter().enumerate().map(narrow).collect())
    }
}
