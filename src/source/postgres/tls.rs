//! Decides which servers' certificates to accept.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::source::SourceError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trust {
    /// The traffic is encrypted, but the server may be anyone.
    Anyone,
    Signed,
    SignedForHost,
}

#[derive(Debug)]
struct Verifier {
    trust: Trust,
    /// A server may show one of these as its own, as one with a self-signed certificate does.
    named: Vec<CertificateDer<'static>>,
    roots: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

/// `roots` is a PEM file. Without one, or with `system`, the system's authorities are trusted.
pub fn connector(trust: Trust, roots: Option<&str>) -> Result<MakeRustlsConnect, SourceError> {
    let mut store = RootCertStore::empty();
    let mut named = Vec::new();
    match roots.filter(|roots| *roots != "system") {
        _ if trust == Trust::Anyone => {}
        Some(path) => {
            let unreadable = |error| SourceError::new(format!("cannot read the certificates in {path}: {error}"));
            named = CertificateDer::pem_file_iter(path).and_then(Iterator::collect).map_err(unreadable)?;
            store.add_parsable_certificates(named.iter().cloned());
        }
        // A public authority will sign for anyone's own host, so its signature alone proves nothing.
        None if trust == Trust::Signed => {
            return Err(SourceError::new("`sslmode` asks for a trusted authority, but `sslrootcert` names none")
                .with_help("add `sslrootcert=FILE` to the URL, or use `sslmode=verify-full`"));
        }
        None => {
            store.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        }
    }
    #[allow(deprecated, reason = "it lacks post-quantum key exchange, but the alternative is a large C library")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let verifier = Verifier { trust, named, roots: store, algorithms: provider.signature_verification_algorithms };
    let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let builder = builder.map_err(|error| SourceError::new(format!("cannot set up TLS: {error}")))?;
    let config = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier)).with_no_client_auth();
    Ok(MakeRustlsConnect::new(config))
}

impl Verifier {
    /// Old self-signed certificates cannot be parsed, and a signature by just anyone proves nothing.
    fn signature(
        &self,
        verify: impl FnOnce() -> Result<HandshakeSignatureValid, Error>,
    ) -> Result<HandshakeSignatureValid, Error> {
        if self.trust == Trust::Anyone { Ok(HandshakeSignatureValid::assertion()) } else { verify() }
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _revocations: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if self.trust != Trust::Anyone {
            let parsed = ParsedCertificate::try_from(own)?;
            if !self.named.iter().any(|named| named == own) {
                verify_server_cert_signed_by_trust_anchor(
                    &parsed,
                    &self.roots,
                    intermediates,
                    now,
                    self.algorithms.all,
                )?;
            }
            if self.trust == Trust::SignedForHost {
                verify_server_name(&parsed, host)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.signature(|| verify_tls12_signature(message, certificate, signed, &self.algorithms))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.signature(|| verify_tls13_signature(message, certificate, signed, &self.algorithms))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
