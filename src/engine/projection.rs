//! Builds a segment in memory from just the nodes of a document that a query needs.

use rustc_hash::FxHashMap;

use super::needs::{Need, Needs};
use crate::facts::Route;
use crate::node::{Kind, Label, LabelId, Labels};
use crate::store::Builder;
use crate::xml::{Tag, Visit};

/// What one query needs of the labels of one reader.
pub struct Filter {
    needs: Needs,
    /// With `--assume-valid`: the elements worth entering.
    route: Option<Route>,
    by_label: Vec<Option<Need>>,
    enters: FxHashMap<(LabelId, LabelId), bool>,
}

impl Filter {
    pub fn new(needs: Needs, route: Option<Route>) -> Filter {
        Filter { needs, route, by_label: Vec::new(), enters: FxHashMap::default() }
    }

    #[inline(always)]
    fn need(&mut self, labels: &[Label], label: LabelId) -> Need {
        match self.by_label.get(label as usize) {
            Some(&Some(need)) => need,
            _ => {
                self.by_label.resize(self.by_label.len().max(labels.len()), None);
                *self.by_label[label as usize].insert(self.needs.for_label(&labels[label as usize]))
            }
        }
    }

    #[inline]
    fn enters(&mut self, labels: &[Label], parent: LabelId, child: LabelId) -> bool {
        let Some(route) = &self.route else { return true };
        let local = |label: LabelId| labels[label as usize].local().into();
        *self.enters.entry((parent, child)).or_insert_with(|| route.contains(&(local(parent), local(child))))
    }
}

/// One document on its way into a builder.
pub struct Projection {
    pub builder: Builder,
    /// The document node and the open elements, each with how much of its content is needed.
    open: Vec<(LabelId, Need)>,
    /// So many of them are in the builder. The others go in only if something inside them does.
    built: usize,
    keeps_text: bool,
    keeps_all_text: bool,
}

impl Projection {
    pub fn new() -> Projection {
        let mut builder = Builder::default();
        builder.begin_document();
        Projection {
            builder,
            open: vec![(Labels::DOCUMENT, Need::Nothing)],
            built: 1,
            keeps_text: false,
            keeps_all_text: false,
        }
    }

    /// Comes before the root's start.
    pub fn begin(&mut self, filter: &mut Filter, labels: &[Label]) {
        self.open[0].1 = filter.need(labels, Labels::DOCUMENT);
        self.keeps_all_text = filter.need(labels, Labels::TEXT) > Need::Nothing;
    }

    #[inline]
    fn build_open(&mut self, labels: &[Label]) {
        self.open[self.built..].iter().for_each(|&(label, _)| self.builder.element(labels, label));
        self.built = self.open.len();
    }

    #[inline]
    pub fn start(&mut self, filter: &mut Filter, tag: &Tag) -> Visit {
        let ((parent, outer), own) = (self.open[self.open.len() - 1], filter.need(tag.labels, tag.element));
        let inner = own.max(outer);
        self.builder.break_text();
        self.open.push((tag.element, inner));
        self.keeps_text = self.keeps_all_text || inner >= Need::Text;
        // Text needs its parent in place, and by then the labels are out of reach.
        if own > Need::Nothing || self.keeps_text {
            self.build_open(tag.labels);
        }
        for (label, value) in tag.attributes() {
            if inner == Need::Whole || filter.need(tag.labels, label) > Need::Nothing {
                self.build_open(tag.labels);
                self.builder.leaf(tag.labels, label, value);
            }
        }
        if inner >= Need::Text || filter.enters(tag.labels, parent, tag.element) { Visit::Enter } else { Visit::Skip }
    }

    #[inline]
    pub fn end(&mut self) {
        self.open.pop();
        if self.built > self.open.len() {
            self.built = self.open.len();
            self.builder.end();
        }
        self.keeps_text = self.keeps_all_text || self.open.last().is_some_and(|&(_, need)| need >= Need::Text);
    }

    #[inline]
    pub fn text(&mut self, text: &str) {
        if self.keeps_text {
            self.builder.text(text);
        }
    }

    /// What stands before the root is kept, as the filter may not be known yet.
    pub fn aside(&mut self, filter: Option<&mut Filter>, labels: &[Label], label: LabelId, text: &str) {
        debug_assert!(matches!(labels[label as usize].kind, Kind::Comment | Kind::Instruction));
        self.builder.break_text();
        if self.open[self.open.len() - 1].1 == Need::Whole
            || filter.is_none_or(|filter| filter.need(labels, label) > Need::Nothing)
        {
            self.build_open(labels);
            self.builder.leaf(labels, label, text);
        }
    }
}
