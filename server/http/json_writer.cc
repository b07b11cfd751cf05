#include <google/protobuf/field_mask.pb.h>
#include <google/protobuf/util/field_mask_util.h>
#include <google/protobuf/util/time_util.h>
#include <utf8.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <iterator>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "server/http/json.h"

namespace calibrant::server {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using google::protobuf::Reflection;

void WriteNumber(double value, std::string* out) {
  if (std::isnan(value)) {
    *out += R"("NaN")";
  } else if (std::isinf(value)) {
    *out += value > 0 ? R"("Infinity")" : R"("-Infinity")";
  } else {
    // The shortest text that reads back to the same bits.
    std::array<char, 32> text;
    out->append(text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr);
  }
}

void WriteInner(const Message& message, std::string* out) {
  namespace pb = google::protobuf;
  switch (message.GetDescriptor()->well_known_type()) {
    case Descriptor::WELLKNOWNTYPE_TIMESTAMP:
      return WriteJsonString(
          pb::util::TimeUtil::ToString(static_cast<const pb::Timestamp&>(message)), out);
    case Descriptor::WELLKNOWNTYPE_DURATION:
      return WriteJsonString(
          pb::util::TimeUtil::ToString(static_cast<const pb::Duration&>(message)), out);
    case Descriptor::WELLKNOWNTYPE_FIELDMASK:
      return WriteJsonString(
          pb::util::FieldMaskUtil::ToString(static_cast<const pb::FieldMask&>(message)), out);
    default:
      return WriteJson(message, out);
  }
}

// `index` counts only if the field is repeated.
void WriteValue(const Message& message, const FieldDescriptor* field, int index, std::string* out) {
  const Reflection& reflection = *message.GetReflection();
  const auto get = [&](auto single, auto repeated) {
    return field->is_repeated() ? (reflection.*repeated)(message, field, index)
                                : (reflection.*single)(message, field);
  };
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_INT32:
      return absl::StrAppend(out, get(&Reflection::GetInt32, &Reflection::GetRepeatedInt32));
    case FieldDescriptor::CPPTYPE_UINT32:
      return absl::StrAppend(out, get(&Reflection::GetUInt32, &Reflection::GetRepeatedUInt32));
    case FieldDescriptor::CPPTYPE_INT64:
      return absl::StrAppend(out, "\"", get(&Reflection::GetInt64, &Reflection::GetRepeatedInt64),
                             "\"");
    case FieldDescriptor::CPPTYPE_UINT64:
      return absl::StrAppend(out, "\"", get(&Reflection::GetUInt64, &Reflection::GetRepeatedUInt64),
                             "\"");
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return WriteNumber(get(&Reflection::GetDouble, &Reflection::GetRepeatedDouble), out);
    case FieldDescriptor::CPPTYPE_FLOAT:
      return WriteNumber(get(&Reflection::GetFloat, &Reflection::GetRepeatedFloat), out);
    case FieldDescriptor::CPPTYPE_BOOL:
      return absl::StrAppend(
          out, get(&Reflection::GetBool, &Reflection::GetRepeatedBool) ? "true" : "false");
    case FieldDescriptor::CPPTYPE_ENUM: {
      const int number = get(&Reflection::GetEnumValue, &Reflection::GetRepeatedEnumValue);
      // A node of a newer release may send one that has no name here.
      const auto* value = field->enum_type()->FindValueByNumber(number);
      return value != nullptr ? absl::StrAppend(out, "\"", value->name(), "\"")
                              : absl::StrAppend(out, number);
    }
    case FieldDescriptor::CPPTYPE_STRING: {
      const std::string text = get(&Reflection::GetString, &Reflection::GetRepeatedString);
      if (field->type() == FieldDescriptor::TYPE_STRING) return WriteJsonString(text, out);
      return WriteJsonString(absl::Base64Escape(text), out);
    }
    case FieldDescriptor::CPPTYPE_MESSAGE:
      return WriteInner(field->is_repeated() ? reflection.GetRepeatedMessage(message, field, index)
                                             : reflection.GetMessage(message, field),
                        out);
  }
}

// Begins the next item of a list or an object.
void Separate(std::string* out) {
  if (out->back() != '[' && out->back() != '{') *out += ',';
}

// In the order of the keys, so that the same message gives the same text.
void WriteMap(const Message& message, const FieldDescriptor* field, std::string* out) {
  const Reflection& reflection = *message.GetReflection();
  std::vector<std::string> entries(reflection.FieldSize(message, field));
  for (size_t i = 0; i < entries.size(); ++i) {
    const Message& entry = reflection.GetRepeatedMessage(message, field, i);
    WriteValue(entry, field->message_type()->map_key(), 0, &entries[i]);
    entries[i] += ':';
    WriteValue(entry, field->message_type()->map_value(), 0, &entries[i]);
  }
  std::ranges::sort(entries);
  *out += '{';
  for (const std::string& entry : entries) {
    Separate(out);
    *out += entry;
  }
  *out += '}';
}

void WriteList(const Message& message, const FieldDescriptor* field, std::string* out) {
  const int size = message.GetReflection()->FieldSize(message, field);
  *out += '[';
  for (int i = 0; i < size; ++i) {
    Separate(out);
    WriteValue(message, field, i, out);
  }
  *out += ']';
}

}  // namespace

void WriteJson(const Message& message, std::string* out) {
  const Descriptor& type = *message.GetDescriptor();
  const Reflection& reflection = *message.GetReflection();
  *out += '{';
  for (int i = 0; i < type.field_count(); ++i) {
    const FieldDescriptor* field = type.field(i);
    if (field->has_presence() && !reflection.HasField(message, field)) continue;
    Separate(out);
    absl::StrAppend(out, "\"", field->json_name(), "\":");
    if (field->is_map()) {
      WriteMap(message, field, out);
    } else if (field->is_repeated()) {
      WriteList(message, field, out);
    } else {
      WriteValue(message, field, 0, out);
    }
  }
  *out += '}';
}

void WriteJsonString(std::string_view text, std::string* out) {
  std::string mended;
  if (!utf8::is_valid(text.begin(), text.end())) {
    utf8::unchecked::replace_invalid(text.begin(), text.end(), std::back_inserter(mended));
    text = mended;
  }
  *out += '"';
  for (const char letter : text) {
    if (letter == '"' || letter == '\\') *out += '\\';
    if (static_cast<unsigned char>(letter) < ' ') {
      absl::StrAppend(out, "\\u", absl::Hex(letter, absl::kZeroPad4));
    } else {
      *out += letter;
    }
  }
  *out += '"';
}

}  // namespace calibrant::server
