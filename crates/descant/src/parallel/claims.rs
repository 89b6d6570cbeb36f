//! Advisory claims on cores, so that solvers running at once do not all choose the same ones.
//!
//! On Linux a claim is a name in the abstract socket namespace. Nothing is sent or received; the
//! name is only held. It needs no file, and the kernel frees it however the process ends.

/// Held for as long as the core is in use.
pub(super) struct Claim {
    #[cfg(target_os = "linux")]
    _name: Option<std::os::unix::net::UnixDatagram>,
}

/// Claims slot `slot` of `core`, which has one slot for each solver; `None` if the slot is taken.
#[cfg(target_os = "linux")]
pub(super) fn claim(core: usize, slot: usize) -> Option<Claim> {
    use std::os::linux::net::SocketAddrExt;
    use std::os::unix::net::{SocketAddr, UnixDatagram};

    let address = SocketAddr::from_abstract_name(format!("descant/core/{core}/{slot}"));
    match address.and_then(|address| UnixDatagram::bind_addr(&address)) {
        Err(error) if error.kind() == std::io::ErrorKind::AddrInUse => None,
        // Where sockets are forbidden, every core counts as free.
        name => Some(Claim { _name: name.ok() }),
    }
}

#[cfg(not(target_os = "linux"))]
pub(super) fn claim(_core: usize, _slot: usize) -> Option<Claim> {
    Some(Claim {})
}

/// Whether this process has its own PID or network namespace, as in a container. Abstract socket
/// names do not cross network namespaces, so other solvers' claims may be invisible.
pub(super) fn are_claims_hidden() -> bool {
    /// The fixed inode number of Linux's initial PID namespace.
    const INITIAL_PID_NAMESPACE: &str = "pid:[4026531836]";
    let namespace = |path: &str| std::fs::read_link(format!("/proc/{path}")).ok();
    let networks = namespace("self/ns/net").zip(namespace("1/ns/net"));
    namespace("self/ns/pid").is_some_and(|ours| ours.as_os_str() != INITIAL_PID_NAMESPACE)
        || networks.is_some_and(|(ours, of_init)| ours != of_init)
}
