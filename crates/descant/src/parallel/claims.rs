//! Advisory claims on cores, so that solvers running at once do not all choose the same ones.
//!
//! On Linux a claim is a name in the abstract socket namespace. Nothing is sent or received; the
//! name is only held. It needs no file, and the kernel frees it however the process ends.

/// Held for as long as the core is in use.
pub(super) struct Claim {
    #[cfg(target_os = "linux")]
    _name: Option<std::os::unix::net::UnixDatagram>,
}

/// Claims to be the solver number `rank` on `core`; `None` if another already is.
#[cfg(target_os = "linux")]
pub(super) fn claim(core: usize, rank: usize) -> Option<Claim> {
    use std::os::linux::net::SocketAddrExt;
    use std::os::unix::net::{SocketAddr, UnixDatagram};

    let address = SocketAddr::from_abstract_name(format!("descant/core/{core}/{rank}"));
    match address.and_then(|address| UnixDatagram::bind_addr(&address)) {
        Err(error) if error.kind() == std::io::ErrorKind::AddrInUse => None,
        // Where sockets are forbidden, every core counts as free.
        name => Some(Claim { _name: name.ok() }),
    }
}

#[cfg(not(target_os = "linux"))]
pub(super) fn claim(_core: usize, _rank: usize) -> Option<Claim> {
    Some(Claim {})
}

/// Whether this process is in a container, or a network namespace, of its own. Abstract names do
/// not reach beyond those.
pub(super) fn are_claims_hidden() -> bool {
    /// Linux gives the first namespace of process ids this fixed number.
    const OUTERMOST: &str = "pid:[4026531836]";
    let namespace = |path: &str| std::fs::read_link(format!("/proc/{path}")).ok();
    let networks = namespace("self/ns/net").zip(namespace("1/ns/net"));
    namespace("self/ns/pid").is_some_and(|own| own.as_os_str() != OUTERMOST)
        || networks.is_some_and(|(own, first)| own != first)
}
