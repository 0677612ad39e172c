//! A segment's IDs, and its references resolved to them, so that following a link compares only numbers.
//!
//! Like the aligned copies, these tables live in memory only, are made on first use, and depend on no query.
//! An invalid document may give one ID to many elements. So a link is not a pair of elements, of which there could be
//! too many: each distinct ID of a document has a code, and both ends of a link hold that code.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use fixedbitset::FixedBitSet;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rustc_hash::FxBuildHasher;

use super::memory::Keepable;
use super::{ListId, NodeId, Texts, View, seek};
use crate::chars::words;
use crate::node::{Kind, Kinds, Link};

/// A position in [`Ids::distinct`].
type Code = u32;

/// What a segment keeps of its links.
#[derive(Default)]
pub(super) struct KeptLinks {
    ids: Keepable<Arc<Ids>>,
    references: OnceLock<Arc<Ends>>,
}

/// One end of some links: elements in document order, each repeated for every code that it holds.
#[derive(Default)]
pub struct Ends {
    elements: Vec<NodeId>,
    codes: Vec<Code>,
}

impl Ends {
    fn push(&mut self, element: NodeId, code: Code) {
        self.elements.push(element);
        self.codes.push(code);
    }

    fn size(&self) -> usize {
        self.elements.capacity() * size_of::<NodeId>() + self.codes.capacity() * size_of::<Code>()
    }

    /// Calls `visit` with each of the sorted `nodes` that is here, once for each of its codes.
    #[inline(always)]
    fn each_of(&self, nodes: &[NodeId], mut visit: impl FnMut(NodeId, usize)) {
        let mut at = 0;
        // Going through the shorter list, and searching the longer, takes the fewest steps.
        if nodes.len() > self.elements.len() {
            for (&element, &code) in self.elements.iter().zip(&self.codes) {
                at = seek(nodes, at, element);
                if nodes.get(at) == Some(&element) {
                    visit(element, code as usize);
                }
            }
            return;
        }
        for &node in nodes {
            at = seek(&self.elements, at, node);
            while self.elements.get(at) == Some(&node) {
                visit(node, self.codes[at] as usize);
                at += 1;
            }
        }
    }
}

/// One ID of one document.
struct Id {
    document: usize,
    /// Where it stands in [`Ids::text`].
    span: Range<usize>,
    first_element: NodeId,
}

/// The IDs of some elements.
#[derive(Default)]
pub struct Ids {
    distinct: Vec<Id>,
    text: String,
    /// By the hash of the document and the ID.
    codes: HashTable<Code>,
    ends: Ends,
}

fn hash(document: usize, id: &str) -> u64 {
    FxBuildHasher.hash_one((document, id))
}

impl Ids {
    /// The first element with this ID in a document, which is given by its position in the segment.
    pub fn element(&self, document: usize, id: &str) -> Option<NodeId> {
        self.code(document, id).map(|code| self.distinct[code as usize].first_element)
    }

    fn code(&self, document: usize, id: &str) -> Option<Code> {
        let is_same = |&code: &Code| {
            let known = &self.distinct[code as usize];
            known.document == document && self.text[known.span.clone()] == *id
        };
        self.codes.find(hash(document, id), is_same).copied()
    }

    fn add(&mut self, document: usize, element: NodeId, id: &str) {
        let key_of = |&code: &Code| {
            let known = &self.distinct[code as usize];
            (known.document, &self.text[known.span.clone()])
        };
        let rehash = |code: &Code| {
            let (document, id) = key_of(code);
            hash(document, id)
        };
        let code = match self.codes.entry(hash(document, id), |code| key_of(code) == (document, id), rehash) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(place) => {
                let code = self.distinct.len() as Code;
                place.insert(code);
                let start = self.text.len();
                self.text.push_str(id);
                self.distinct.push(Id { document, span: start..self.text.len(), first_element: element });
                code
            }
        };
        self.ends.push(element, code);
    }

    fn size(&self) -> usize {
        self.distinct.capacity() * size_of::<Id>()
            + self.text.capacity()
            + self.codes.allocation_size()
            + self.ends.size()
    }
}

/// The links between some elements with references and some with IDs.
pub struct Links {
    ids: Arc<Ids>,
    references: Arc<Ends>,
}

impl Links {
    /// The `referrers` that refer to one of the `targets`.
    pub fn referring(&self, referrers: &[NodeId], targets: &[NodeId]) -> Vec<NodeId> {
        holders(&self.references, referrers, &self.codes_of(&self.ids.ends, targets))
    }

    /// The `targets` that one of the `referrers` refers to.
    pub fn referred_to(&self, referrers: &[NodeId], targets: &[NodeId]) -> Vec<NodeId> {
        holders(&self.ids.ends, targets, &self.codes_of(&self.references, referrers))
    }

    fn codes_of(&self, ends: &Ends, nodes: &[NodeId]) -> FixedBitSet {
        let mut codes = FixedBitSet::with_capacity(self.ids.distinct.len());
        ends.each_of(nodes, |_, code| codes.insert(code));
        codes
    }
}

/// The nodes that hold one of the codes.
fn holders(ends: &Ends, nodes: &[NodeId], codes: &FixedBitSet) -> Vec<NodeId> {
    let mut kept = Vec::with_capacity(nodes.len().min(ends.elements.len()));
    ends.each_of(nodes, |node, code| {
        if codes.contains(code) && kept.last() != Some(&node) {
            kept.push(node);
        }
    });
    kept
}

impl View<'_> {
    /// Every ID of the segment.
    pub fn ids(&self) -> Arc<Ids> {
        let place = &self.segment.links.ids;
        if let Some(ids) = place.kept.get() {
            return ids.clone();
        }
        let ids = Arc::new(self.read_ids(None));
        if !self.has_fault() && self.segment.memory.should_keep(place) && place.kept.set(ids.clone()).is_ok() {
            self.segment.hold(ids.size());
        }
        ids
    }

    /// Links that include those from the `referrers` to the `targets`. A store that keeps nothing, as in its first
    /// query, reads the attributes of just these elements.
    pub fn links(&self, referrers: &[NodeId], targets: &[NodeId]) -> Links {
        let kept = &self.segment.links;
        if let Some(references) = kept.references.get() {
            return Links { ids: self.ids(), references: references.clone() };
        }
        if !self.segment.memory.is_keeping() {
            let ids = self.ids_among(targets);
            let references = Arc::new(self.read_references(&ids, Some(referrers)));
            return Links { ids, references };
        }
        // Codes follow document order, so every reading of all IDs gives the same ones.
        let ids = self.ids();
        let references = Arc::new(self.read_references(&ids, None));
        let has_kept_ids = kept.ids.kept.get().is_some();
        if has_kept_ids && !self.has_fault() && kept.references.set(references.clone()).is_ok() {
            self.segment.hold(references.size());
        }
        Links { ids, references }
    }

    /// IDs that include those of the `elements`.
    fn ids_among(&self, elements: &[NodeId]) -> Arc<Ids> {
        match self.segment.links.ids.kept.get() {
            Some(all) => all.clone(),
            None => Arc::new(self.read_ids(Some(elements))),
        }
    }

    fn read_ids(&self, among: Option<&[NodeId]>) -> Ids {
        let attributes = self.link_attributes(Link::Id);
        let expected = among.map_or(attributes.len(), |elements| elements.len().min(attributes.len()));
        let mut ids = Ids { codes: HashTable::with_capacity(expected), ..Ids::default() };
        self.each_word(&attributes, among, |document, element, id| ids.add(document, element, id));
        ids
    }

    /// Leaves out references to what is not among the `ids`.
    fn read_references(&self, ids: &Ids, among: Option<&[NodeId]>) -> Ends {
        let mut references = Ends::default();
        self.each_word(&self.link_attributes(Link::Reference), among, |document, element, id| {
            if let Some(code) = ids.code(document, id) {
                references.push(element, code);
            }
        });
        references
    }

    /// The attributes that play this part, in document order.
    fn link_attributes(&self, link: Link) -> Vec<NodeId> {
        let mut attributes = Vec::new();
        for (id, label) in (0..).zip(&self.header().labels) {
            if label.kind == Kind::Attribute && label.link == link {
                attributes.extend_from_slice(self.list(ListId { label: id, parent: None }));
            }
        }
        // The stable sort merges runs that are in order already.
        attributes.sort();
        attributes
    }

    /// Calls `visit` with the document, the element and each word of the attributes: of all, or of those whose
    /// elements are `among` some.
    fn each_word(&self, attributes: &[NodeId], among: Option<&[NodeId]>, mut visit: impl FnMut(usize, NodeId, &str)) {
        let mut texts = Texts::new(self, Kinds::ATTRIBUTE);
        let mut at = 0;
        for (&attribute, &element) in attributes.iter().zip(self.ups(attributes).iter()) {
            if let Some(wanted) = among {
                at = seek(wanted, at, element);
                if wanted.get(at) != Some(&element) {
                    continue;
                }
            }
            let document = self.document_of(element);
            for word in words(texts.value(attribute)) {
                visit(document, element, word);
            }
        }
    }
}
