//! Tells a link that somebody made on purpose from one that a repair should replace with the locked files.

use lockdrift_checks::{Content, Entry, Finding, Package, Remedy};

use super::claims::Claims;
use crate::audit::Audited;
use crate::limits;
use crate::workspace::Workspace;

/// Whether the remedies of `finding` would replace a deliberate link with a copy.
pub fn would_be_replaced(claims: &Claims<'_>, audited: &Audited, package: &Package, finding: &Finding) -> bool {
    let Some(link) = &finding.path else { return false };
    let Entry::Link(_, target) = &audited.evidence.seen(link).entry else { return false };
    let copies = restored_files(finding);
    if copies.is_empty() {
        return false;
    }
    // Only the user can have linked a home folder's file to somewhere outside it.
    let Some(target) = target else { return claims.is_user_scope };
    let workspace = &claims.audit.workspace;
    if workspace.kind(target).is_none() {
        return false;
    }
    claims.is_user_scope
        || claims.is_in_a_source(target)
        || package.paths().any(|own| own == target)
        || copies.iter().all(|(file, content)| reads_as(workspace, file, content))
}

fn restored_files(finding: &Finding) -> Vec<(&str, &Content)> {
    let mut files = Vec::new();
    for remedy in &finding.remedies {
        if let Remedy::Restore(file, content) = remedy {
            files.push((file.as_str(), content));
        }
    }
    files
}

/// Whether reading `file` through its links gives `content`.
fn reads_as(workspace: &Workspace, file: &str, content: &Content) -> bool {
    match workspace.read(file, limits::IN_MEMORY_BYTES) {
        Some(Ok((_, bytes))) => Content::summary(&bytes, false).same_text(content),
        _ => false,
    }
}
