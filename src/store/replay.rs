//! Stored nodes as events again, for output and for rewriting a segment.

use super::locator::Located;
use super::text::Hint;
use super::{NodeId, Texts};
use crate::error::{Place, Result};
use crate::node::{Kind, Kinds, Label, LabelId};
use crate::xml::{Sink, Tag};

/// For a larger subtree, reading its chunks' shapes is faster than trying columns for each node.
const MAX_SMALL_NODES: NodeId = 128;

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
        let last = self.locate(top, Hint::LikeTheLast).end;
        let is_large = last.saturating_sub(top) > MAX_SMALL_NODES;
        let hint_under = |parent: Option<&Located>| match parent {
            _ if is_large => Hint::AmongMany,
            Some(parent) => Hint::ChildOf(parent.column),
            None => Hint::LikeTheLast,
        };
        let mut open: Vec<Located> = Vec::new();
        let mut slots = Vec::new();
        let mut values = String::new();
        let mut next = top;
        while next <= last {
            let node = next;
            let located = self.locate(node, hint_under(open.last()));
            let label = id_in(located.label);
            next += 1;
            match kind_of(located) {
                Kind::Element => {
                    slots.clear();
                    values.clear();
                    // Its attributes and declarations come right after it, perhaps with padding among them.
                    while next <= located.end
                        && let attached = self.locate(next, hint_under(Some(&located)))
                        && !Kinds::CONTENT.has(kind_of(attached))
                    {
                        if matches!(kind_of(attached), Kind::Attribute | Kind::Declaration) {
                            values.push_str(self.leaf_value(next, attached));
                            slots.push((id_in(attached.label), values.len()));
                        }
                        next += 1;
                    }
                    sink.start(&Tag { labels, element: label, slots: &slots, values: &values });
                    open.push(located);
                }
                Kind::Text => sink.text(self.leaf_value(node, located)),
                Kind::Comment | Kind::Instruction => sink.aside(labels, label, self.leaf_value(node, located)),
                _ => {}
            }
            while open.pop_if(|element| element.end < next).is_some() {
                sink.end();
            }
            if sink.wants_attention() {
                sink.attend(Place::start_of(""))?;
            }
        }
        view.check()
    }
}
