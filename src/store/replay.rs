//! Stored nodes as events again, for output and for rewriting a segment.

use super::{NodeId, Texts};
use crate::error::{Place, Result};
use crate::node::{Kind, Kinds, Label, LabelId};
use crate::xml::{Sink, Tag};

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
        debug_assert!(self.place.is_none());
        let view = self.view;
        let (mut open, mut slots, mut values) = (Vec::new(), Vec::new(), String::new());
        let (mut node, last) = (top, view.end(top));
        while node <= last {
            let (this, label) = (node, id_in(view.label_id(node)));
            node += 1;
            match view.kind(this) {
                Kind::Element => {
                    slots.clear();
                    values.clear();
                    let end = view.end(this);
                    while node <= end && !Kinds::CONTENT.has(view.kind(node)) {
                        if matches!(view.kind(node), Kind::Attribute | Kind::Declaration) {
                            values.push_str(self.value(node));
                            slots.push((id_in(view.label_id(node)), values.len()));
                        }
                        node += 1;
                    }
                    sink.start(&Tag { labels, element: label, slots: &slots, values: &values });
                    open.push(end);
                }
                Kind::Text => sink.text(self.value(this)),
                Kind::Comment | Kind::Instruction => sink.aside(labels, label, self.value(this)),
                _ => {}
            }
            while open.pop_if(|end| *end < node).is_some() {
                sink.end();
            }
            if sink.wants_attention() {
                sink.attend(Place::start_of(""))?;
            }
        }
        view.check()
    }
}
