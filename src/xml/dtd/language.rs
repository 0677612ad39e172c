//! Whether a DTD is read as XML's or as SGML's, and how to tell which it was written as.

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Language {
    #[default]
    Xml,
    Sgml(NameCase),
}

/// Which names an SGML declaration turns into upper case.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct NameCase {
    pub general: bool,
    pub entity: bool,
}

impl NameCase {
    /// That of the reference concrete syntax.
    pub const REFERENCE: NameCase = NameCase { general: true, entity: false };
}

impl Language {
    /// SGML, where no declaration says more.
    pub const SGML: Language = Language::Sgml(NameCase::REFERENCE);

    pub fn is_sgml(self) -> bool {
        self != Language::Xml
    }

    /// The form in which a keyword, or any name but an entity's, is compared.
    pub fn fold(self, name: &str) -> String {
        match self {
            Language::Sgml(NameCase { general: true, .. }) => name.to_ascii_uppercase(),
            _ => name.to_owned(),
        }
    }

    pub fn fold_entity(self, name: &str) -> String {
        match self {
            Language::Sgml(NameCase { entity: true, .. }) => name.to_ascii_uppercase(),
            _ => name.to_owned(),
        }
    }
}

/// Counts of element declarations, by how they are written.
///
/// Most slips in an XML DTD are sound SGML, so that a DTD parses as SGML proves nothing. But nobody writes `- O` or
/// `+(note)` by mistake.
#[derive(Debug, Clone, Copy, Default)]
pub struct Style {
    pub with_omission_flags: usize,
    pub without_omission_flags: usize,
    pub with_exceptions: usize,
    /// Attribute types such as `NUMBER`, and groups of element names. One of them may be a slip.
    pub other_sgml_marks: usize,
    /// It has a comment inside a declaration, or an `&` group. Who writes one such slip writes many.
    pub has_faint_marks: bool,
}

impl Style {
    pub fn is_sgml(self) -> bool {
        self.with_omission_flags > self.without_omission_flags || self.with_exceptions > 0 || self.other_sgml_marks > 1
    }

    /// Whether anything speaks for SGML, but that the DTD is no sound XML.
    pub fn may_be_sgml(self) -> bool {
        self.is_sgml() || self.with_omission_flags > 0 || self.other_sgml_marks > 0 || self.has_faint_marks
    }
}
