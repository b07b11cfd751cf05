#include "server/guard/guard.h"

#include <spdlog/spdlog.h>

#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

absl::StatusOr<Tokens> TokensFrom(const std::vector<std::string>& files) {
  absl::StatusOr<Tokens> tokens = Tokens::Parse(files[0]);
  if (tokens.ok()) return tokens;
  return absl::InvalidArgumentError(absl::StrCat("--tokens-file: ", tokens.status().message()));
}

Reloadable<Certificates>::Parser CertificatesCalled(const Certificates::Names& names) {
  return [names](const std::vector<std::string>& files) -> absl::StatusOr<Certificates> {
    Certificates certificates{files[0], files[1], names.authorities != nullptr ? files[2] : ""};
    CALIBRANT_RETURN_IF_ERROR(certificates.Check(names));
    return certificates;
  };
}

std::string GivenOr(const std::string& path, const std::string& otherwise) {
  return path.empty() ? otherwise : path;
}

void LogReload(const char* what, const absl::StatusOr<bool>& changed) {
  if (!changed.ok()) {
    spdlog::error("keeping the old {}: {}", what, MessageOf(changed.status()));
  } else if (*changed) {
    spdlog::info("reloaded the {}", what);
  }
}

}  // namespace

Guard::Guard(const GuardOptions& options, bool has_peers) {
  if (!options.tokens_file.empty()) tokens_.emplace(std::vector{options.tokens_file}, TokensFrom);
  if (options.tls_cert.empty()) return;
  const bool mutual = !options.tls_client_ca.empty();
  std::vector paths = {options.tls_cert, options.tls_key};
  if (mutual) paths.push_back(options.tls_client_ca);
  certificates_.emplace(
      paths, CertificatesCalled({"--tls-cert", "--tls-key", mutual ? "--tls-client-ca" : nullptr}));
  if (!has_peers) return;
  paths = {GivenOr(options.peer_cert, options.tls_cert), GivenOr(options.peer_key, options.tls_key),
           GivenOr(options.peer_ca, GivenOr(options.tls_client_ca, options.tls_cert))};
  peer_certificates_.emplace(paths, CertificatesCalled({"--peer-cert", "--peer-key", "--peer-ca"}));
}

absl::Status Guard::Load() {
  if (tokens_) CALIBRANT_RETURN_IF_ERROR(tokens_->Reload().status());
  if (certificates_) CALIBRANT_RETURN_IF_ERROR(certificates_->Reload().status());
  if (peer_certificates_) CALIBRANT_RETURN_IF_ERROR(peer_certificates_->Reload().status());
  return absl::OkStatus();
}

void Guard::Reload() {
  if (tokens_) LogReload("tokens", tokens_->Reload());
  if (certificates_) LogReload("certificates", certificates_->Reload());
  if (peer_certificates_) LogReload("peer certificates", peer_certificates_->Reload());
}

}  // namespace calibrant::server
