//! Parents, ends and short values for many nodes at once.
//!
//! The nodes of one list lie scattered over the chunks, and each costs a cache miss there. So once a list has
//! been asked for often enough to pay for it, its entries are copied out, aligned with its nodes. The copies live in
//! memory only, and depend on no query.

use std::borrow::Cow;

use super::layout::{Aspect, Layout};
use super::locator::Locator;
use super::memory::Keepable;
use super::{Dictionary, Is, NodeId, Table, Texts, View, seek};
use crate::cores;
use crate::node::Kinds;
use crate::plan::MAX_CODED_BYTES;

/// Fewer nodes are read from the chunks.
const MIN_NODES: usize = 32;
/// A copy is made only when one in so many of the list's nodes is asked for at once.
const PAYBACK: usize = 16;
/// With fewer than one in so many, finding them in the list takes longer than reading the chunks.
const SPARSE: usize = 256;

/// What one node costs at least, where its page must be decoded.
const GATHER_NS: f64 = 15.0;

/// The copies of one list.
#[derive(Default)]
pub(super) struct Aligned {
    ups: Keepable<Vec<NodeId>>,
    ends: Keepable<Vec<NodeId>>,
    values: Keepable<CodedValues>,
    by_value: Keepable<NodesByCode>,
}

struct CodedValues {
    /// One for each node of the list.
    codes: Vec<u32>,
    dictionary: Dictionary,
}

/// The nodes of a list, sorted by the codes of their values.
struct NodesByCode {
    nodes: Vec<NodeId>,
    /// Where the nodes of each code start, and where the last ones end.
    starts: Vec<u32>,
}

impl NodesByCode {
    fn new(list: &[NodeId], values: &CodedValues) -> NodesByCode {
        let mut starts = vec![0; values.dictionary.len() + 1];
        for &code in &values.codes {
            starts[code as usize + 1] += 1;
        }
        for code in 1..starts.len() {
            starts[code] += starts[code - 1];
        }
        let mut next_places = starts.clone();
        let mut nodes = vec![0; list.len()];
        for (&node, &code) in list.iter().zip(&values.codes) {
            let place = &mut next_places[code as usize];
            nodes[*place as usize] = node;
            *place += 1;
        }
        NodesByCode { nodes, starts }
    }

    fn with_code(&self, code: u32) -> &[NodeId] {
        &self.nodes[self.starts[code as usize] as usize..self.starts[code as usize + 1] as usize]
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.nodes[..]) + size_of_val(&self.starts[..])
    }
}

/// The entries of some nodes, from those of a whole list, if that has them all.
fn pick<'e>(list: &[NodeId], entries: &'e [u32], nodes: &[NodeId]) -> Option<Cow<'e, [u32]>> {
    let at = seek(list, 0, nodes[0]);
    if list.get(at..at + nodes.len()).is_some_and(|run| std::ptr::eq(run, nodes) || run == nodes) {
        return Some(entries[at..at + nodes.len()].into());
    }
    let picked = Table { nodes: list, values: entries, otherwise: u32::MAX }.look_up(Is::Equal, nodes);
    (!picked.contains(&u32::MAX)).then(|| picked.into())
}

impl<'a> View<'a> {
    /// The list that seems to hold the nodes, and one of its copies. If that is missing and worth making, `copy` makes
    /// it from the list, and says how many bytes it takes.
    fn copied<T>(
        &self,
        nodes: &[NodeId],
        which: fn(&Aligned) -> &Keepable<T>,
        copy: impl FnOnce(&[NodeId]) -> Option<(T, usize)>,
    ) -> Option<(&'a [NodeId], &'a T)> {
        if nodes.len() <= MIN_NODES || self.is_cold() {
            return None;
        }
        let id = self.likely_list(nodes)?;
        let place = which(&self.segment.list_cell(id).aligned);
        if place.kept.get().is_none() {
            let is_large = PAYBACK * nodes.len() >= self.list_length(id);
            if !is_large || !self.segment.memory.should_keep(place) {
                return None;
            }
            let (entries, bytes) = copy(self.list(id))?;
            if self.has_fault() {
                return None;
            }
            if place.kept.set(entries).is_ok() {
                self.segment.hold(bytes);
            }
        }
        Some((self.list(id), place.kept.get()?))
    }

    #[inline(always)]
    fn gather(
        &self,
        nodes: &[NodeId],
        which: fn(&Aligned) -> &Keepable<Vec<NodeId>>,
        aspect: Aspect,
    ) -> Cow<'a, [NodeId]> {
        self.gather_from_copy(nodes, which, aspect)
            .unwrap_or_else(|| self.gather_anew(nodes, aspect, self.is_cold()).into())
    }

    #[inline(always)]
    fn gather_from_copy(
        &self,
        nodes: &[NodeId],
        which: fn(&Aligned) -> &Keepable<Vec<NodeId>>,
        aspect: Aspect,
    ) -> Option<Cow<'a, [NodeId]>> {
        let copy = |list: &[NodeId]| Some((self.gather_anew(list, aspect, true), size_of_val(list)));
        let (list, entries) = self.copied(nodes, which, copy)?;
        if SPARSE * nodes.len() > list.len() { pick(list, entries, nodes) } else { None }
    }

    fn gather_anew(&self, nodes: &[NodeId], aspect: Aspect, prefers_columns: bool) -> Vec<NodeId> {
        if prefers_columns && self.segment.layout == Layout::Columns {
            let part_nodes = nodes.len().div_ceil(cores::jobs_for(GATHER_NS * nodes.len() as f64));
            let parts: Vec<_> = nodes.chunks(part_nodes.max(1)).collect();
            return cores::map(&parts, |part| Locator::new(self).gather(part, aspect)).concat();
        }
        let mut found = Vec::with_capacity(nodes.len());
        self.gather_from_chunks(nodes, aspect, &mut found);
        found
    }

    /// [`View::up`] of each node of a set.
    pub fn ups(&self, nodes: &[NodeId]) -> Cow<'a, [NodeId]> {
        self.gather(nodes, |aligned| &aligned.ups, Aspect::Parents)
    }

    /// [`View::end`] of each node of a set.
    pub fn ends(&self, nodes: &[NodeId]) -> Cow<'a, [NodeId]> {
        self.gather(nodes, |aligned| &aligned.ends, Aspect::Sizes)
    }

    /// As [`View::ends`], if the nodes are all of one list, and so have one label.
    pub(super) fn ends_in_one_list(&self, nodes: &[NodeId]) -> Option<Cow<'a, [NodeId]>> {
        self.gather_from_copy(nodes, |aligned| &aligned.ends, Aspect::Sizes)
    }

    /// The code of each node's value, if the nodes are of one list whose values are short and have been copied out.
    pub fn coded(&self, nodes: &[NodeId]) -> Option<(Cow<'a, [u32]>, &'a Dictionary)> {
        let (list, values) = self.copied(nodes, |aligned| &aligned.values, |list| self.encode(list))?;
        Some((pick(list, &values.codes, nodes)?, &values.dictionary))
    }

    /// The nodes that have a value, if `nodes` is a whole list whose values are short.
    pub fn with_value(&self, nodes: &[NodeId], value: &str) -> Option<&'a [NodeId]> {
        if !self.segment.memory.is_keeping() {
            return None;
        }
        let (list, values) = self.copied(nodes, |aligned| &aligned.values, |list| self.encode(list))?;
        if !std::ptr::eq(list, nodes) && list != nodes {
            return None;
        }
        let sort = |list: &[NodeId]| {
            let by_code = NodesByCode::new(list, values);
            let bytes = by_code.bytes();
            Some((by_code, bytes))
        };
        let (_, by_code) = self.copied(nodes, |aligned| &aligned.by_value, sort)?;
        Some(values.dictionary.code_of(value).map_or(&[], |code| by_code.with_code(code)))
    }

    /// The values of a list, and the bytes that they take. `None` if they are too long.
    fn encode(&self, list: &[NodeId]) -> Option<(CodedValues, usize)> {
        let of_label = &self.header().statistics[self.label_id(*list.first()?) as usize];
        let are_short = of_label.bytes <= MAX_CODED_BYTES * of_label.nodes;
        let fit_a_dictionary = of_label.bytes < u64::from(u32::MAX);
        if !are_short || !fit_a_dictionary {
            return None;
        }
        let mut texts = Texts::new(self, Kinds::of(self.kind(list[0])));
        let mut dictionary = Dictionary::new();
        let codes: Vec<u32> = list.iter().map(|&node| dictionary.intern(texts.value(node))).collect();
        let bytes = size_of_val(&codes[..]) + dictionary.size();
        Some((CodedValues { codes, dictionary }, bytes))
    }
}
