//! Checks what stands between an element's tags besides its children: text, comments and references.

use super::{ASTRAY, BodyId, Validator};
use crate::chars::is_blank;
use crate::error::shortened;
use crate::schema::{Dialect, Filler, QUOTED_CHARS, Type, TypeId};
use crate::xml::Note;

impl Validator {
    #[inline]
    pub fn text(&mut self, text: &str) {
        let Some(open) = self.open.last_mut() else { return };
        if open.has_simple_value {
            self.gathered_text.push_str(text);
        }
        if open.filler == Filler::Text {
            return;
        }
        if !is_blank(text) {
            self.check_filler(Filler::Text);
        } else if open.is_empty && !text.is_empty() {
            // Facts allow white space wherever they allow comments, so this is no deviation.
            open.is_empty = false;
            let type_id = open.type_id;
            self.report_filler(type_id, Filler::Nothing);
        } else {
            self.check_filler(Filler::Blank);
        }
    }

    /// A comment or a processing instruction.
    pub fn aside(&mut self) {
        self.check_filler(Filler::Blank);
    }

    #[inline]
    fn check_filler(&mut self, filler: Filler) {
        let Some(open) = self.open.last_mut() else { return };
        if filler <= open.filler {
            return;
        }
        let type_id = open.type_id;
        let allowed = if open.is_empty { Filler::Nothing } else { open.filler };
        open.filler = filler;
        let seen = self.seen(type_id);
        seen.filler = seen.filler.max(filler);
        if (type_id as usize) < self.grammar.types.len() {
            self.report_filler(type_id, allowed);
        }
    }

    fn report_filler(&mut self, type_id: TypeId, allowed: Filler) {
        let wish = if allowed == Filler::Nothing { "must be empty" } else { "may hold elements, but no text" };
        self.report(|this| format!("<{}> {wish}", this.name(type_id)));
    }

    pub fn note(&mut self, note: Note) {
        match note {
            Note::Invalid(message) => self.report(|_| message),
            Note::Escape => self.check_markup(Filler::Text),
            Note::EntityReference => self.check_markup(Filler::Blank),
            Note::Warning(_) => {}
        }
    }

    /// Under a DTD, some markup counts as `filler` whatever it stands for. No fact sees it, so it is no deviation.
    fn check_markup(&mut self, filler: Filler) {
        if let Some(open) = self.open.last()
            && open.state != ASTRAY
            && self.grammar.dialect == Dialect::Dtd
            && filler > open.filler
        {
            self.report_filler(open.type_id, open.filler);
        }
    }

    /// Checks the gathered text of the element that has just ended.
    pub(super) fn check_value(&mut self, type_id: TypeId, body: BodyId, has_children: bool) {
        let Some(Type { value: simple, .. }) = body.get(&self.grammar) else { return };
        let outcome = match self.grammar.declaration_of(type_id).and_then(|declared| declared.default.as_ref()) {
            None => self.values.check(simple, &self.gathered_text, &mut self.findings),
            Some(default) if has_children && default.is_fixed => {
                self.report(|this| format!("<{}> has a fixed value, so it cannot have children", this.name(type_id)));
                return;
            }
            Some(_) if has_children => Ok(()),
            Some(default) => self.values.check_with_default(simple, &self.gathered_text, default, &mut self.findings),
        };
        if let Err(wish) = outcome {
            self.seen(type_id).odd_value = true;
            self.report(|this| {
                let text = shortened(&this.gathered_text, QUOTED_CHARS);
                format!("<{}> holds \"{text}\", but must be {wish}", this.name(type_id))
            });
        }
    }
}
