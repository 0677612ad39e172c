//! A set of rules: those in `rules/`, which are compiled into the program, and a caller's own.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use super::compile::compile;
use super::rule::{Rule, Tag};
use crate::error::{Error, Place, Result};
use crate::syntax::{Fault, pat};

/// In the order in which their rules are tried: cheap guards first.
const FILES: [(&str, &str); 11] = [
    ("rules/empty.rules", include_str!("../../rules/empty.rules")),
    ("rules/containment.rules", include_str!("../../rules/containment.rules")),
    ("rules/sets.rules", include_str!("../../rules/sets.rules")),
    ("rules/steps.rules", include_str!("../../rules/steps.rules")),
    ("rules/conditions.rules", include_str!("../../rules/conditions.rules")),
    ("rules/indices.rules", include_str!("../../rules/indices.rules")),
    ("rules/routes.rules", include_str!("../../rules/routes.rules")),
    ("rules/unions.rules", include_str!("../../rules/unions.rules")),
    ("rules/filters.rules", include_str!("../../rules/filters.rules")),
    ("rules/detours.rules", include_str!("../../rules/detours.rules")),
    ("rules/walker.rules", include_str!("../../rules/walker.rules")),
];

/// A name this near to a rule's is taken for a slip.
const MAX_TYPOS: usize = 3;

/// The rewrite rules that an optimizer uses. The default is all of patq's own. Cloning is cheap.
///
/// ```
/// let house_style = "rule no-loose-emph [simplify] emph INCL-IN note => emph because 'our editors see to it'";
/// let rules = patq::Rules::default().with_text("house.rules", house_style)?.without("exclusivity")?;
/// assert!(rules.names().any(|name| name == "no-loose-emph"));
/// # Ok::<(), patq::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Rules {
    /// `None` stands for patq's own, which are compiled when they are first needed.
    chosen: Option<Arc<[Arc<Rule>]>>,
}

impl Rules {
    fn of(rules: impl Iterator<Item = Arc<Rule>>) -> Rules {
        Rules { chosen: Some(rules.collect()) }
    }

    fn all(&self) -> &[Arc<Rule>] {
        static BUILT_IN: LazyLock<Vec<Arc<Rule>>> = LazyLock::new(|| {
            let rules_of =
                |(file, text): &(&str, &str)| load(file, text, &[]).unwrap_or_else(|error| panic!("{error}"));
            FILES.iter().flat_map(rules_of).collect()
        });
        self.chosen.as_deref().unwrap_or_else(|| &BUILT_IN)
    }

    /// Compiles them now, if that is still to do. It takes a millisecond.
    #[cfg(engine)]
    pub(crate) fn make_ready(&self) {
        self.all();
    }

    /// Adds the rules of a file, to be tried first. They are trusted: a wrong rule gives wrong answers.
    pub fn with_file(self, path: impl AsRef<Path>) -> Result<Rules> {
        let bytes = std::fs::read(&path).map_err(|error| Error::file(&path, error))?;
        // A byte-order mark outranks the UTF-8 that is asked for.
        let (text, _, is_garbled) = encoding_rs::UTF_8.decode(&bytes);
        if is_garbled {
            return Err(Error::file(&path, "a file of rules must be saved as UTF-8"));
        }
        self.with_text(&path.as_ref().display().to_string(), &text)
    }

    /// As [`Rules::with_file`], for rules given as text. Errors call it `name`.
    pub fn with_text(self, name: &str, text: &str) -> Result<Rules> {
        let added = load(name, text, self.all())?;
        Ok(Rules::of(added.into_iter().chain(self.all().iter().cloned())))
    }

    /// Leaves a rule out. It is an error if there is none of that name.
    pub fn without(self, name: &str) -> Result<Rules> {
        if !self.names().any(|known| known == name) {
            let distance = |known: &&str| strsim::osa_distance(known, name);
            let hint = match self.names().min_by_key(distance).filter(|near| distance(near) <= MAX_TYPOS) {
                Some(near) => format!("is it {near}?"),
                None => "`explain` names the rules that a query uses".to_owned(),
            };
            return Err(Error::Request(format!("there is no rule {name}; {hint}")));
        }
        Ok(Rules::of(self.all().iter().filter(|rule| rule.name() != name).cloned()))
    }

    /// The names of the rules, in the order in which they are tried.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.all().iter().map(|rule| rule.name())
    }

    /// Without the `explore` and `shortcut` rules but those that `is_kept`.
    #[cfg(test)]
    pub(crate) fn exploring_only(self, is_kept: impl Fn(&str) -> bool) -> Rules {
        let explores = |rule: &Rule| matches!(rule.tag, Tag::Explore | Tag::Shortcut);
        Rules::of(self.all().iter().filter(|rule| !explores(rule) || is_kept(rule.name())).cloned())
    }

    pub(super) fn tagged(&self, tag: Tag) -> impl Iterator<Item = &Arc<Rule>> {
        self.all().iter().filter(move |rule| rule.tag == tag)
    }
}

impl fmt::Debug for Rules {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.names()).finish()
    }
}

fn load(file: &str, text: &str, known: &[Arc<Rule>]) -> Result<Vec<Arc<Rule>>> {
    let locate = |fault: Fault| Place::start_of(file).after(&text[..fault.span.start]).error(fault.message);
    let mut rules: Vec<Arc<Rule>> = Vec::new();
    for written in pat::parse_rules(text).map_err(locate)? {
        let rule = compile(&written).map_err(locate)?;
        if known.iter().chain(&rules).any(|other| other.symbol == rule.symbol) {
            let (_, tag_span) = written.tag;
            return Err(locate(Fault::new(tag_span, format!("there is a rule {} already", written.name))));
        }
        rules.push(Arc::new(rule));
    }
    Ok(rules)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error_of(text: &str) -> String {
        Rules::default().with_text("r.rules", text).expect_err("the rule is wrong").to_string()
    }

    #[test]
    fn a_bad_rule_is_named_with_its_place() {
        assert_eq!(
            error_of("rule r [simplify]\n  ?a INCL-IN ?b => ?c because 'x'"),
            "r.rules:2:20: `?c` is not bound; the rule binds ?a, ?b"
        );
        assert_eq!(
            error_of("rule r [simplify] ?a => ?a if lucky(?a) because 'x'"),
            "r.rules:1:31: there is no guard `lucky`"
        );
        assert_eq!(
            error_of("rule r [simplify] ?a => ?a if within(?a) because 'x'"),
            "r.rules:1:31: `within` takes 2 terms"
        );
        assert_eq!(
            error_of("rule obligation [simplify] a => b because 'x'"),
            "r.rules:1:17: there is a rule obligation already"
        );
    }

    #[test]
    fn a_misspelt_rule_cannot_be_left_out() {
        let error = Rules::default().without("exclusivty").unwrap_err();
        assert_eq!(error.to_string(), "there is no rule exclusivty; is it exclusivity?");
    }
}
