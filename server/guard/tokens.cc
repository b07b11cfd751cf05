#include "server/guard/tokens.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>

#include <algorithm>
#include <cstdlib>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr std::array<const char*, 3> kRoleNames = {"read", "predict", "admin"};
constexpr std::string_view kDigestMark = "sha256:";
constexpr size_t kShortestToken = 16;

const char* NameOf(Role role) { return kRoleNames[static_cast<size_t>(role)]; }

}  // namespace

absl::Status Scope::Check(std::string_view stream_id) const {
  if (stream_id.starts_with(prefix)) return absl::OkStatus();
  return Refusal(v1::REASON_PERMISSION_DENIED,
                 absl::StrCat("this token covers the streams that begin with ", Quoted(prefix),
                              ", and not ", Quoted(stream_id)));
}

absl::Status Scope::Narrow(std::string* listing_prefix) const {
  if (prefix.starts_with(*listing_prefix)) *listing_prefix = prefix;
  return Check(*listing_prefix);
}

Tokens::Digest Tokens::DigestOf(std::string_view token) {
  // OpenSSL would otherwise look the algorithm up, under a lock, for every call.
  static const EVP_MD* const sha256 = EVP_MD_fetch(nullptr, "SHA256", nullptr);
  Digest digest;
  // Going on without a digest could let any token match.
  if (EVP_Digest(token.data(), token.size(), digest.data(), nullptr, sha256, nullptr) != 1) {
    std::abort();
  }
  return digest;
}

absl::StatusOr<Tokens::Entry> Tokens::ParseEntry(const std::vector<std::string>& fields) {
  if (fields.size() != 3) return absl::InvalidArgumentError("expected TOKEN ROLE STREAMS");
  const std::string& token = fields[0];
  const std::string& streams = fields[2];
  Entry entry;

  if (token.starts_with(kDigestMark)) {
    const std::string hex = token.substr(kDigestMark.size());
    if (hex.size() != 2 * entry.digest.size() || !std::ranges::all_of(hex, absl::ascii_isxdigit)) {
      return absl::InvalidArgumentError("sha256: must be followed by 64 hexadecimal digits");
    }
    std::ranges::copy(absl::HexStringToBytes(hex), entry.digest.begin());
    if (entry.digest == DigestOf("")) {
      return absl::InvalidArgumentError("this is the digest of an empty token");
    }
  } else if (token.size() >= kShortestToken && std::ranges::all_of(token, absl::ascii_isgraph)) {
    entry.digest = DigestOf(token);
  } else {
    return absl::InvalidArgumentError(
        absl::StrCat("a token is at least ", kShortestToken, " printable ASCII characters"));
  }

  const auto* role = std::ranges::find(kRoleNames, fields[1]);
  if (role == kRoleNames.end()) {
    return absl::InvalidArgumentError("the role must be read, predict or admin");
  }
  entry.role = static_cast<Role>(role - kRoleNames.begin());

  // The closing star means that a line cut short, as in a half-written file, never grants more.
  if (streams.find('*') != streams.size() - 1) {
    return absl::InvalidArgumentError("STREAMS must be * or a prefix followed by *");
  }
  entry.scope.prefix = streams.substr(0, streams.size() - 1);
  return entry;
}

absl::StatusOr<Tokens> Tokens::Parse(std::string_view file) {
  const absl::string_view text(file.data(), file.size());
  // An empty file is far more often an accident than a wish to shut everyone out.
  if (absl::StripAsciiWhitespace(text).empty()) {
    return absl::InvalidArgumentError("the file is empty; to allow no token, leave a # comment");
  }
  Tokens tokens;
  int number = 0;
  for (const absl::string_view line : absl::StrSplit(text, '\n')) {
    ++number;
    std::vector<std::string> fields =
        absl::StrSplit(line, absl::ByAnyChar(" \t\r"), absl::SkipEmpty());
    const auto is_comment = [](const std::string& field) { return field.starts_with('#'); };
    fields.erase(std::ranges::find_if(fields, is_comment), fields.end());
    if (fields.empty()) continue;

    absl::StatusOr<Entry> entry = ParseEntry(fields);
    if (entry.ok() && tokens.Find(entry->digest) != nullptr) {
      entry = absl::InvalidArgumentError("an earlier line has the same token");
    }
    if (!entry.ok()) {
      return absl::InvalidArgumentError(
          absl::StrCat("line ", number, ": ", entry.status().message()));
    }
    tokens.entries_.push_back(*std::move(entry));
  }
  return tokens;
}

const Tokens::Entry* Tokens::Find(const Digest& digest) const {
  const Entry* found = nullptr;
  for (const Entry& entry : entries_) {
    if (CRYPTO_memcmp(entry.digest.data(), digest.data(), digest.size()) == 0) found = &entry;
  }
  return found;
}

absl::StatusOr<Scope> Tokens::Authorize(std::string_view header, Role needed) const {
  constexpr absl::string_view kScheme = "Bearer ";
  if (!absl::StartsWithIgnoreCase({header.data(), header.size()}, kScheme)) {
    return Refusal(v1::REASON_UNAUTHENTICATED,
                   "this server needs a token, sent as \"authorization: Bearer TOKEN\"");
  }
  const Entry* entry = Find(DigestOf(header.substr(kScheme.size())));
  if (entry == nullptr) return Refusal(v1::REASON_UNAUTHENTICATED, "the token is not known");
  if (entry->role < needed) {
    return Refusal(v1::REASON_PERMISSION_DENIED,
                   absl::StrCat("this call needs the role ", NameOf(needed),
                                ", and the token has the role ", NameOf(entry->role)));
  }
  return entry->scope;
}

}  // namespace calibrant::server
