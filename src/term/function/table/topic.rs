//! The macro that declares one topic's share of the table of functions.

/// Declares the entries of the module `$topic`.
///
/// `special` has the operators, and the functions that need code of their own in each backend. Those in `ordinary`
/// need nothing but their entry.
///
/// Each entry becomes a constant with the name of its variant. The macro `variants!` hands those names to the macro
/// `$then`, which is how one enum can be made from several files.
macro_rules! topic {
    (
        $topic:ident,
        special = [$($special:ident $(($payload:ty))? = $special_entry:expr),* $(,)?],
        ordinary = [$($ordinary:ident = $ordinary_entry:expr),* $(,)?] $(,)?
    ) => {
        $(pub(super) const $special: Function = $special_entry;)*
        $(pub(super) const $ordinary: Function = $ordinary_entry;)*

        macro_rules! variants {
            ($then:ident, $so_far:tt) => {
                $then!(
                    $so_far,
                    [$($special $(($payload))? = $topic::$special,)*],
                    [$($ordinary = $topic::$ordinary,)*]
                );
            };
        }
        pub(super) use variants;
    };
}
pub(super) use topic;
