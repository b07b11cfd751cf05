#include "server/guard/certificates.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>

#include <memory>
#include <vector>

#include "absl/strings/str_cat.h"

namespace calibrant::server {
namespace {

template <auto kFree>
struct Freer {
  void operator()(auto* object) const { kFree(object); }
};
template <typename T, auto kFree>
using Owned = std::unique_ptr<T, Freer<kFree>>;

Owned<BIO, BIO_free> BioOf(const std::string& pem) {
  return Owned<BIO, BIO_free>(BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())));
}

// OpenSSL would otherwise ask for it on the terminal.
int NoPassphrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*data*/) { return -1; }

// Empty unless every certificate in `pem` is whole.
std::vector<Owned<X509, X509_free>> ReadCertificates(const std::string& pem) {
  ERR_clear_error();
  const auto bio = BioOf(pem);
  std::vector<Owned<X509, X509_free>> certificates;
  while (X509* certificate = PEM_read_bio_X509(bio.get(), nullptr, NoPassphrase, nullptr)) {
    certificates.emplace_back(certificate);
  }
  if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) certificates.clear();
  ERR_clear_error();
  return certificates;
}

}  // namespace

absl::Status Certificates::Check(const Names& names) const {
  const auto fault = [](const auto&... words) {
    return absl::InvalidArgumentError(absl::StrCat(words...));
  };
  const auto certificates = ReadCertificates(chain);
  if (certificates.empty()) return fault(names.chain, " does not hold whole PEM certificates");
  if (names.authorities != nullptr && ReadCertificates(authorities).empty()) {
    return fault(names.authorities, " does not hold whole PEM certificates");
  }
  const Owned<EVP_PKEY, EVP_PKEY_free> private_key(
      PEM_read_bio_PrivateKey(BioOf(key).get(), nullptr, NoPassphrase, nullptr));
  if (private_key == nullptr) {
    return fault(names.key, " does not hold an unencrypted PEM private key");
  }
  X509* leaf = certificates.front().get();
  if (X509_check_private_key(leaf, private_key.get()) != 1) {
    return fault(names.key, " is not the key of the certificate in ", names.chain);
  }
  if (X509_cmp_current_time(X509_get0_notAfter(leaf)) < 0) {
    return fault("the certificate in ", names.chain, " has expired");
  }
  // OpenSSL has rules of its own, such as the least size of a key.
  const Owned<SSL_CTX, SSL_CTX_free> context(SSL_CTX_new(TLS_server_method()));
  if (context == nullptr || SSL_CTX_use_certificate(context.get(), leaf) != 1) {
    return fault("OpenSSL refuses ", names.chain, ": ",
                 absl::NullSafeStringView(ERR_reason_error_string(ERR_get_error())));
  }
  return absl::OkStatus();
}

}  // namespace calibrant::server
