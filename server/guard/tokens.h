// Bearer tokens, each with a role and a stream prefix. docs/security.md gives the file's format.

#ifndef CALIBRANT_SERVER_GUARD_TOKENS_H_
#define CALIBRANT_SERVER_GUARD_TOKENS_H_

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace calibrant::server {

// Each role includes those before it.
enum class Role { kRead, kPredict, kAdmin };

// The streams that a caller may use. By default, all.
struct Scope {
  absl::Status Check(std::string_view stream_id) const;

  // Narrows a listing's prefix to the caller's own streams. Refuses one that matches none of them.
  absl::Status Narrow(std::string* listing_prefix) const;

  std::string prefix;
};

// Keeps only digests, and no message of its own quotes the file or a header.
class Tokens {
 public:
  static absl::StatusOr<Tokens> Parse(std::string_view file);

  // `header` is the call's `authorization`, or empty. The time taken does not depend on how much
  // of a token is right.
  absl::StatusOr<Scope> Authorize(std::string_view header, Role needed) const;

 private:
  using Digest = std::array<unsigned char, 32>;
  struct Entry {
    Digest digest{};
    Role role = Role::kRead;
    Scope scope;
  };

  static Digest DigestOf(std::string_view token);
  static absl::StatusOr<Entry> ParseEntry(const std::vector<std::string>& fields);
  const Entry* Find(const Digest& digest) const;

  std::vector<Entry> entries_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_GUARD_TOKENS_H_
