//! What can be wrong with a list that is given at run time.

/// A list of statuses and kinds, given at run time, that the attribute would not compile.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(transparent)]
pub struct SelectionError(pub(crate) Mistake);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Mistake {
    #[error("{0} is not an error status: use 400 to 599")]
    NotAnErrorStatus(u16),
    #[error(
        "a policy with nothing to raise would suppress nearly every error: \
         if that is meant, list them with `Policy::suppress`"
    )]
    NothingToRaise,
}
