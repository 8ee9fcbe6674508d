//! Tells a link that somebody made on purpose from one that a repair should replace with the locked files.

use lockdrift_checks::{Content, Entry, Finding, LockedFile, Package, path};

use super::claims::Claims;
use crate::audit::Audited;
use crate::limits;
use crate::workspace::Workspace;

/// The deliberate link that stands where the file of `finding`, or a locked folder around it, should be.
pub fn find<'a>(claims: &Claims<'_>, audited: &Audited, package: &Package, finding: &'a Finding) -> Option<&'a str> {
    let concerned = finding.path.as_deref()?;
    for link in path::holders(concerned) {
        let Entry::Link(_, target) = &audited.evidence.seen(link).entry else { continue };
        let is_in_the_package =
            link == concerned || package.folders.iter().any(|folder| path::within(link, &folder.path));
        if is_in_the_package && is_deliberate(claims, package, link, target.as_deref()) {
            return Some(link);
        }
    }
    None
}

/// `target` is `None` if the link leaves the audited folder.
fn is_deliberate(claims: &Claims<'_>, package: &Package, link: &str, target: Option<&str>) -> bool {
    let files: Vec<&LockedFile> = package.files.iter().filter(|file| path::within(&file.path, link)).collect();
    if files.is_empty() {
        return false;
    }
    let workspace = &claims.audit.workspace;
    // No commit brings a link into the home folder or to an ignored path, so the user made it.
    let is_users_own = claims.is_user_scope() || workspace.is_ignored(link, false);
    let Some(target) = target else { return is_users_own };
    if workspace.kind(target).is_none() {
        return false;
    }
    is_users_own
        || claims.is_in_a_source(target)
        || package.paths().any(|own| own == target)
        || files.iter().all(|file| reads_as_locked(workspace, file))
}

/// Whether reading `file` through its links gives the locked content.
fn reads_as_locked(workspace: &Workspace, file: &LockedFile) -> bool {
    let Some(Ok((_, bytes))) = workspace.read(&file.path, limits::IN_MEMORY_BYTES) else { return false };
    let found = Content::summary(&bytes, false);
    match file.hash {
        Some(hash) => found.has_hash(hash),
        None => file.source.content().is_some_and(|source| source.same_text(&found)),
    }
}
