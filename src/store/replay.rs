//! Stored nodes as events again, for output and for rewriting a segment.

use super::locator::Located;
use super::{NodeId, Texts};
use crate::error::{Place, Result};
use crate::node::{Kind, Kinds, Label, LabelId};
use crate::xml::{Sink, Tag};

/// A larger subtree has too many columns to guess among, so its chunks' shapes are read at once.
const MAX_SMALL_NODES: NodeId = 16;

impl Texts<'_> {
    /// Sends the subtree of `top` to `sink`, with the ids that `id_in` gives our labels in `labels`.
    /// These texts must be for nodes of any kind.
    pub fn replay(
        &mut self,
        top: NodeId,
        labels: &[Label],
        id_in: impl Fn(LabelId) -> LabelId,
        sink: &mut impl Sink,
    ) -> Result<()> {
        let view = self.view;
        let kind_of = |located: Located| view.header().labels[located.label as usize].kind;
        let last = self.locate(top, false).end;
        let is_large = last.saturating_sub(top) > MAX_SMALL_NODES;
        let mut open = Vec::new();
        let mut slots = Vec::new();
        let mut values = String::new();
        let mut next = top;
        while next <= last {
            let node = next;
            let located = self.locate(node, is_large);
            let label = id_in(located.label);
            next += 1;
            match kind_of(located) {
                Kind::Element => {
                    slots.clear();
                    values.clear();
                    while next <= located.end
                        && let attached = self.locate(next, is_large)
                        && !Kinds::CONTENT.has(kind_of(attached))
                    {
                        if matches!(kind_of(attached), Kind::Attribute | Kind::Declaration) {
                            values.push_str(self.leaf_value(next, attached));
                            slots.push((id_in(attached.label), values.len()));
                        }
                        next += 1;
                    }
                    sink.start(&Tag { labels, element: label, slots: &slots, values: &values });
                    open.push(located.end);
                }
                Kind::Text => sink.text(self.leaf_value(node, located)),
                Kind::Comment | Kind::Instruction => sink.aside(labels, label, self.leaf_value(node, located)),
                _ => {}
            }
            while open.pop_if(|end| *end < next).is_some() {
                sink.end();
            }
            if sink.wants_attention() {
                sink.attend(Place::start_of(""))?;
            }
        }
        view.check()
    }
}
