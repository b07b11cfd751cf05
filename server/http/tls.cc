#include "server/http/tls.h"

#include <gnutls/x509.h>
#include <spdlog/spdlog.h>

#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

// GnuTLS only reads these bytes.
unsigned char* Unconst(const char* text) {
  return reinterpret_cast<unsigned char*>(const_cast<char*>(text));
}

gnutls_datum_t DatumOf(const std::string& text) {
  return {Unconst(text.data()), static_cast<unsigned>(text.size())};
}

// Negative for a failure.
int LoadInto(gnutls_certificate_credentials_t credentials, const Certificates& files) {
  const gnutls_datum_t chain = DatumOf(files.chain);
  const gnutls_datum_t key = DatumOf(files.key);
  const gnutls_datum_t authorities = DatumOf(files.authorities);
  const int result =
      gnutls_certificate_set_x509_key_mem(credentials, &chain, &key, GNUTLS_X509_FMT_PEM);
  if (result < 0 || files.authorities.empty()) return result;
  return gnutls_certificate_set_x509_trust_mem(credentials, &authorities, GNUTLS_X509_FMT_PEM);
}

}  // namespace

absl::Status HttpTls::Refresh() {
  const std::lock_guard lock(mutex_);
  const std::shared_ptr<const Certificates>& latest = certificates_->Get();
  if (latest == last_seen_) return absl::OkStatus();
  last_seen_ = latest;
  gnutls_certificate_credentials_t made = nullptr;
  int result = gnutls_certificate_allocate_credentials(&made);
  if (result >= 0) {
    Credentials credentials(made, gnutls_certificate_free_credentials);
    result = LoadInto(made, *latest);
    if (result >= 0) credentials_ = std::move(credentials);
  }
  if (result >= 0) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("GnuTLS refuses the --tls- files: ", gnutls_strerror(result)));
}

HttpTls::Credentials HttpTls::Prepare(gnutls_session_t session) {
  if (const absl::Status status = Refresh(); !status.ok()) {
    spdlog::error("keeping the old certificates for HTTP: {}", MessageOf(status));
  }
  const std::lock_guard lock(mutex_);
  gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, credentials_.get());
  if (!last_seen_->authorities.empty()) {
    static gnutls_typed_vdata_st for_clients{GNUTLS_DT_KEY_PURPOSE_OID,
                                             Unconst(GNUTLS_KP_TLS_WWW_CLIENT), 0};
    gnutls_certificate_server_set_request(session, GNUTLS_CERT_REQUIRE);
    gnutls_session_set_verify_cert2(session, &for_clients, 1, 0);
  }
  return credentials_;
}

}  // namespace calibrant::server
