//! Whether one name can pass and fail given tests, where the node's type leaves its name open.

use super::atoms::{Atom, failed_tests, passed_tests};
use crate::algebra::{Space, Test};

/// What the tests that a node passes say of its name.
#[derive(Default)]
pub(super) struct Known<'t> {
    pub local: Option<&'t str>,
    /// The local name is known in its letter case too, which a name in a step leaves open in SGML.
    is_case_known: bool,
    pub prefix: Option<&'t str>,
    pub uri: Option<&'t str>,
}

impl<'t> Known<'t> {
    /// `None` if no name passes all the tests that the atoms say it does.
    pub fn of(atoms: &'t [Atom]) -> Option<Known<'t>> {
        let mut known = Known::default();
        for test in passed_tests(atoms) {
            if let Some(local) = test.local.as_deref() {
                let earlier = known.local.unwrap_or(local);
                let case_counts = known.is_case_known && test.is_exact();
                if !earlier.eq_ignore_ascii_case(local) || (case_counts && earlier != local) {
                    return None;
                }
                if !known.is_case_known {
                    known.local = Some(local);
                    known.is_case_known = test.is_exact();
                }
            }
            for (part, asked) in [(&mut known.prefix, test.exact_prefix()), (&mut known.uri, test.exact_uri())] {
                let Some(asked) = asked else { continue };
                if part.is_some_and(|earlier| earlier != asked) {
                    return None;
                }
                *part = Some(asked);
            }
        }
        Some(known)
    }

    /// Whether every name of which this much is known passes the test.
    fn surely_passes(&self, test: &Test) -> bool {
        let has_local =
            test.local.is_none() || (test.local.as_deref() == self.local && (self.is_case_known || !test.is_exact()));
        let has_space = match &test.space {
            Space::Any => true,
            Space::None | Space::Home => self.uri == Some(""),
            Space::Prefixed { prefix, uri, loose } => {
                (uri.is_some() && uri.as_deref() == self.uri) || (*loose && Some(&**prefix) == self.prefix)
            }
            Space::Exact { prefix, uri } => {
                (prefix.is_none() || prefix.as_deref() == self.prefix) && (uri.is_none() || uri.as_deref() == self.uri)
            }
        };
        has_local && has_space
    }
}

/// False only if no name passes and fails the tests as the atoms say. Each test must admit the node's kind, as those
/// do that its type does not decide.
pub(super) fn can_agree(atoms: &[Atom]) -> bool {
    Known::of(atoms).is_some_and(|known| !failed_tests(atoms).any(|test| known.surely_passes(test)))
}
