//! Stored nodes as events again, for output and for rewriting a segment.

use super::{NodeId, Texts, View};
use crate::error::{Place, Result};
use crate::node::{Kind, Kinds, Label, LabelId};
use crate::xml::{Sink, Tag};

impl View<'_> {
    /// Sends the subtree of `top` to `sink`, with the ids that `id_in` gives our labels in `labels`.
    pub fn replay(
        &self,
        top: NodeId,
        labels: &[Label],
        id_in: impl Fn(LabelId) -> LabelId,
        sink: &mut impl Sink,
    ) -> Result<()> {
        let mut texts = Texts::new(self, Kinds::ANY);
        let (mut open, mut slots, mut values) = (Vec::new(), Vec::new(), String::new());
        let (mut node, last) = (top, self.end(top));
        while node <= last {
            let (this, label) = (node, id_in(self.label_id(node)));
            node += 1;
            match self.kind(this) {
                Kind::Element => {
                    slots.clear();
                    values.clear();
                    let end = self.end(this);
                    while node <= end && !Kinds::CONTENT.has(self.kind(node)) {
                        if matches!(self.kind(node), Kind::Attribute | Kind::Declaration) {
                            values.push_str(texts.value(node));
                            slots.push((id_in(self.label_id(node)), values.len()));
                        }
                        node += 1;
                    }
                    sink.start(&Tag { labels, element: label, slots: &slots, values: &values });
                    open.push(end);
                }
                Kind::Text => sink.text(texts.value(this)),
                Kind::Comment | Kind::Instruction => sink.aside(labels, label, texts.value(this)),
                _ => {}
            }
            while open.pop_if(|end| *end < node).is_some() {
                sink.end();
            }
            if sink.wants_attention() {
                sink.attend(Place::start_of(""))?;
            }
        }
        self.check()
    }
}
