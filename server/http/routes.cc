#include "server/http/routes.h"

#include <utf8.h>

#include <algorithm>
#include <optional>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "server/common/refusal.h"
#include "server/http/json.h"
#include "server/http/json_values.h"

namespace calibrant::server {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

absl::Status Invalid(const auto&... words) {
  return Refusal(v1::REASON_INVALID_VALUE, absl::StrCat(words...));
}

// The id in `path`, if the path has the route's form.
std::optional<std::string_view> IdIn(const HttpRoute& route, std::string_view path) {
  if (!route.has_id) return path == route.path ? std::optional<std::string_view>("") : std::nullopt;
  const size_t around = route.before.size() + route.after.size();
  if (path.size() <= around || !path.starts_with(route.before) || !path.ends_with(route.after)) {
    return std::nullopt;
  }
  return path.substr(route.before.size(), path.size() - around);
}

absl::Status PercentDecode(std::string_view text, std::string* decoded) {
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] != '%') {
      *decoded += text[i];
    } else if (i + 2 < text.size() && absl::ascii_isxdigit(text[i + 1]) &&
               absl::ascii_isxdigit(text[i + 2])) {
      *decoded += absl::HexStringToBytes({&text[i + 1], 2});
      i += 2;
    } else {
      return Invalid("in ", Quoted(text), ", a % is not followed by two hexadecimal digits");
    }
  }
  if (utf8::is_valid(decoded->begin(), decoded->end())) return absl::OkStatus();
  return Invalid(Quoted(text), " is not UTF-8");
}

absl::Status SetStream(std::string_view encoded, Message* request) {
  std::string id;
  CALIBRANT_RETURN_IF_ERROR(PercentDecode(encoded, &id));
  const FieldDescriptor* field = FindField(*request->GetDescriptor(), "stream_id");
  if (field == nullptr) return Invalid(NoSuchField(*request->GetDescriptor(), "stream_id"));
  const std::string given = request->GetReflection()->GetString(*request, field);
  if (!given.empty() && given != id) {
    return Invalid("the request names two streams, ", Quoted(id), " and ", Quoted(given));
  }
  request->GetReflection()->SetString(request, field, id);
  return absl::OkStatus();
}

absl::Status SetParameter(const FieldDescriptor& field, std::string text, Message* request) {
  if (field.name() == "stream_id") return SetStream(text, request);
  if (IsObject(field) || field.is_repeated()) {
    return Invalid(field.json_name(), " belongs in the body, and not in the query");
  }
  if (request->GetReflection()->HasField(*request, &field)) {
    return Invalid(field.json_name(), " is given in both the query and the body");
  }
  // Forms write a space as a plus. But people write a time zone's plus as it is.
  if (field.message_type() == nullptr) std::ranges::replace(text, '+', ' ');
  std::string value;
  CALIBRANT_RETURN_IF_ERROR(PercentDecode(text, &value));
  const FieldSetter setter(request, &field);
  const bool is_flag = value == "true" || value == "false";
  if ((is_flag && setter.Flag(value == "true")) || setter.Text(value)) return absl::OkStatus();
  return Invalid(field.json_name(), ": expected ", ExpectedOf(field), ", not ", Quoted(value));
}

absl::Status ReadQuery(std::string_view query, Message* request) {
  std::set<const FieldDescriptor*> seen;
  for (const absl::string_view part :
       absl::StrSplit(absl::string_view(query.data(), query.size()), '&', absl::SkipEmpty())) {
    const std::pair<std::string, std::string> pair = absl::StrSplit(part, absl::MaxSplits('=', 1));
    std::string name;
    CALIBRANT_RETURN_IF_ERROR(PercentDecode(pair.first, &name));
    const FieldDescriptor* field = FindField(*request->GetDescriptor(), name);
    if (field == nullptr)
      return Invalid("the query: ", NoSuchField(*request->GetDescriptor(), name));
    if (!seen.insert(field).second) return Invalid("the query gives ", name, " twice");
    CALIBRANT_RETURN_IF_ERROR(SetParameter(*field, pair.second, request));
  }
  return absl::OkStatus();
}

}  // namespace

HttpRoute::HttpRoute(std::string_view text)
    : verb(text.substr(0, text.find(' '))),
      path(text.substr(verb.size() + 1)),
      has_id(path.find(kId) != std::string::npos),
      before(path.substr(0, path.find(kId))),
      after(has_id ? path.substr(before.size() + kId.size()) : "") {}

RouteMatch MatchRoute(std::span<const HttpRoute> routes, std::string_view verb,
                      std::string_view path) {
  // The path is settled before the method, so that `DELETE a/report` deletes nothing.
  const HttpRoute* closest = nullptr;
  RouteMatch match;
  for (const HttpRoute& route : routes) {
    const std::optional<std::string_view> id = IdIn(route, path);
    if (!id || (closest != nullptr && id->size() >= match.id.size())) continue;
    closest = &route;
    match.id = *id;
  }
  if (closest == nullptr) return match;
  for (const HttpRoute& route : routes) {
    if (route.path == closest->path && route.verb == (verb == "HEAD" ? "GET" : verb)) {
      match.route = &route;
      return match;
    }
  }
  // Such as `POST a:predikt`, which is more likely a wrong path than a wrong method.
  if (closest->after.empty() && match.id.find_first_of(":/") != std::string_view::npos) return {};
  for (const HttpRoute& route : routes) {
    if (route.path != closest->path) continue;
    absl::StrAppend(&match.allowed, match.allowed.empty() ? "" : ", ", route.verb,
                    route.verb == "GET" ? ", HEAD" : "");
  }
  return match;
}

absl::Status ReadHttpRequest(std::string_view id, std::string_view query, std::string_view body,
                             Message* request) {
  if (!body.empty()) CALIBRANT_RETURN_IF_ERROR(ReadJson(body, request));
  if (!query.empty()) CALIBRANT_RETURN_IF_ERROR(ReadQuery(query, request));
  return id.empty() ? absl::OkStatus() : SetStream(id, request);
}

}  // namespace calibrant::server
