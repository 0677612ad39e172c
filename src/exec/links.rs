//! ID links, as the documents' DTDs declare them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::sets::{self, Cursor};
use crate::algebra::Axis;
use crate::chars::words;
use crate::node::{Kinds, Link};
use crate::store::{ListId, NodeId, Texts, View};

/// Calls `visit` with the document, the element and each word of the attributes of this kind.
fn each_word(
    view: &View,
    link: Link,
    mut wanted: impl FnMut(NodeId) -> bool,
    mut visit: impl FnMut(usize, NodeId, &str),
) {
    let mut texts = Texts::new(view, Kinds::ATTRIBUTE);
    let labels = (0..).zip(&view.header().labels).filter(|(_, own)| own.link == link);
    for &attribute in
        sets::union(labels.map(|(label, _)| view.list(ListId { label, parent: None }).clone()).collect()).iter()
    {
        let owner = view.up(attribute);
        if wanted(owner) {
            words(texts.value(attribute)).for_each(|word| visit(view.document_of(owner), owner, word));
        }
    }
}

/// The candidates that refer to a member, or that a member refers to.
pub fn linked(view: &View, axis: Axis, candidates: &[NodeId], members: &[NodeId]) -> Vec<NodeId> {
    let (own, theirs) = if axis == Axis::Target { (Link::Reference, Link::Id) } else { (Link::Id, Link::Reference) };
    let (mut members, mut candidates) = (Cursor::new(members), Cursor::new(candidates));
    let mut ids: Vec<FxHashSet<Box<str>>> = vec![FxHashSet::default(); view.header().documents.len()];
    each_word(
        view,
        theirs,
        |owner| members.find(owner).is_some(),
        |document, _, word| _ = ids[document].insert(word.into()),
    );
    let mut kept = Vec::new();
    each_word(
        view,
        own,
        |owner| candidates.find(owner).is_some(),
        |document, owner, word| kept.extend(ids[document].contains(word).then_some(owner)),
    );
    sets::normalize(&mut kept);
    kept
}

/// For each document, the first element with each ID.
pub fn elements_by_id(view: &View) -> Vec<FxHashMap<Box<str>, NodeId>> {
    let mut ids = vec![FxHashMap::default(); view.header().documents.len()];
    each_word(view, Link::Id, |_| true, |document, owner, word| _ = ids[document].entry(word.into()).or_insert(owner));
    ids
}
