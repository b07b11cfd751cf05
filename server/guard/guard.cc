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

absl::StatusOr<Certificates> CertificatesFrom(const std::vector<std::string>& files) {
  const bool mutual = files.size() > 2;
  Certificates certificates{files[0], files[1], mutual ? files[2] : ""};
  CALIBRANT_RETURN_IF_ERROR(certificates.Check(mutual));
  return certificates;
}

void LogReload(const char* what, const absl::StatusOr<bool>& changed) {
  if (!changed.ok()) {
    spdlog::error("keeping the old {}: {}", what, MessageOf(changed.status()));
  } else if (*changed) {
    spdlog::info("reloaded the {}", what);
  }
}

}  // namespace

Guard::Guard(const GuardOptions& options) {
  if (!options.tokens_file.empty()) tokens_.emplace(std::vector{options.tokens_file}, TokensFrom);
  if (!options.tls_cert.empty()) {
    std::vector paths = {options.tls_cert, options.tls_key};
    if (!options.tls_client_ca.empty()) paths.push_back(options.tls_client_ca);
    certificates_.emplace(std::move(paths), CertificatesFrom);
  }
}

absl::Status Guard::Load() {
  if (tokens_) CALIBRANT_RETURN_IF_ERROR(tokens_->Reload().status());
  if (certificates_) CALIBRANT_RETURN_IF_ERROR(certificates_->Reload().status());
  return absl::OkStatus();
}

void Guard::Reload() {
  if (tokens_) LogReload("tokens", tokens_->Reload());
  if (certificates_) LogReload("certificates", certificates_->Reload());
}

}  // namespace calibrant::server
