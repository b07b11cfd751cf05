#include "server/http/json_values.h"

#include <google/protobuf/field_mask.pb.h>
#include <google/protobuf/util/time_util.h>

#include <charconv>
#include <cmath>
#include <limits>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using google::protobuf::Reflection;
using google::protobuf::util::TimeUtil;

template <typename T>
bool ParseAll(std::string_view text, T* value) {
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), *value);
  return error == std::errc() && end == text.data() + text.size();
}

// Protobuf's own reader takes "s" for zero, and lets large numbers overflow.
bool ParseSeconds(std::string_view text, google::protobuf::Duration* duration) {
  if (!text.ends_with('s')) return false;
  text.remove_suffix(1);
  const int sign = text.starts_with('-') ? -1 : 1;
  if (sign < 0) text.remove_prefix(1);
  const size_t point = text.find('.');
  std::string fraction(point == std::string_view::npos ? "0" : text.substr(point + 1));
  if (fraction.empty() || fraction.size() > 9) return false;
  fraction.resize(9, '0');
  uint64_t seconds = 0;
  uint32_t nanos = 0;
  if (!ParseAll(text.substr(0, point), &seconds) || !ParseAll(fraction, &nanos) ||
      seconds > TimeUtil::kDurationMaxSeconds) {
    return false;
  }
  duration->set_seconds(sign * static_cast<int64_t>(seconds));
  duration->set_nanos(sign * static_cast<int32_t>(nanos));
  return true;
}

void ParseMask(const std::string& text, google::protobuf::FieldMask* mask) {
  for (const absl::string_view name : absl::StrSplit(text, ',', absl::SkipEmpty())) {
    std::string& path = *mask->add_paths();
    for (const char letter : name) {
      if (absl::ascii_isupper(letter)) path += '_';
      path += absl::ascii_tolower(letter);
    }
  }
}

}  // namespace

const FieldDescriptor* FindField(const Descriptor& type, std::string_view name) {
  for (int i = 0; i < type.field_count(); ++i) {
    const FieldDescriptor* field = type.field(i);
    if (name == field->json_name() || name == field->name()) return field;
  }
  return nullptr;
}

std::string NoSuchField(const Descriptor& type, std::string_view name) {
  std::string text = absl::StrCat(type.name(), " has no field ", Quoted(name));
  for (int i = 0; i < type.field_count(); ++i) {
    absl::StrAppend(&text, i == 0 ? "; it has " : ", ", type.field(i)->json_name());
  }
  return text;
}

bool IsObject(const FieldDescriptor& field) {
  return field.message_type() != nullptr &&
         field.message_type()->well_known_type() == Descriptor::WELLKNOWNTYPE_UNSPECIFIED;
}

std::string ExpectedOf(const FieldDescriptor& field) {
  switch (field.cpp_type()) {
    case FieldDescriptor::CPPTYPE_BOOL:
      return "true or false";
    case FieldDescriptor::CPPTYPE_DOUBLE:
    case FieldDescriptor::CPPTYPE_FLOAT:
      return "a number";
    case FieldDescriptor::CPPTYPE_STRING:
      return field.type() == FieldDescriptor::TYPE_BYTES ? "a string in base64" : "a string";
    case FieldDescriptor::CPPTYPE_ENUM: {
      std::string text;
      for (int i = 0; i < field.enum_type()->value_count(); ++i) {
        absl::StrAppend(&text, i == 0 ? "one of " : ", ", field.enum_type()->value(i)->name());
      }
      return text;
    }
    case FieldDescriptor::CPPTYPE_MESSAGE:
      break;
    default:
      return absl::StrCat("a whole number in the range of ", field.cpp_type_name());
  }
  switch (field.message_type()->well_known_type()) {
    case Descriptor::WELLKNOWNTYPE_TIMESTAMP:
      return R"(a time such as "2025-01-31T12:00:00Z")";
    case Descriptor::WELLKNOWNTYPE_DURATION:
      return R"(a number of seconds such as "3600s")";
    case Descriptor::WELLKNOWNTYPE_FIELDMASK:
      return R"(a string of names such as "attributes,mode")";
    default:
      return "an object";
  }
}

bool FieldSetter::Flag(bool value) const {
  return field_->cpp_type() == FieldDescriptor::CPPTYPE_BOOL &&
         Put(&Reflection::SetBool, &Reflection::AddBool, value);
}

bool FieldSetter::Whole(bool negative, uint64_t magnitude) const {
  const auto fits = [&](uint64_t most, bool is_signed) {
    return negative ? magnitude <= (is_signed ? most + 1 : 0) : magnitude <= most;
  };
  const auto value = static_cast<int64_t>(negative ? 0 - magnitude : magnitude);
  switch (field_->cpp_type()) {
    case FieldDescriptor::CPPTYPE_INT32:
      return fits(INT32_MAX, true) && Put(&Reflection::SetInt32, &Reflection::AddInt32, value);
    case FieldDescriptor::CPPTYPE_INT64:
      return fits(INT64_MAX, true) && Put(&Reflection::SetInt64, &Reflection::AddInt64, value);
    case FieldDescriptor::CPPTYPE_UINT32:
      return fits(UINT32_MAX, false) && Put(&Reflection::SetUInt32, &Reflection::AddUInt32, value);
    case FieldDescriptor::CPPTYPE_UINT64:
      return fits(UINT64_MAX, false) && Put(&Reflection::SetUInt64, &Reflection::AddUInt64, value);
    case FieldDescriptor::CPPTYPE_ENUM:
      return fits(INT32_MAX, true) && field_->enum_type()->FindValueByNumber(value) != nullptr &&
             Put(&Reflection::SetEnumValue, &Reflection::AddEnumValue, value);
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return Put(&Reflection::SetDouble, &Reflection::AddDouble,
                 (negative ? -1.0 : 1.0) * static_cast<double>(magnitude));
    default:
      return false;
  }
}

bool FieldSetter::Number(double value) const {
  if (field_->cpp_type() == FieldDescriptor::CPPTYPE_DOUBLE) {
    return Put(&Reflection::SetDouble, &Reflection::AddDouble, value);
  }
  // Past this size, a double may not be the whole number that was written.
  return std::abs(value) < 0x1p53 && value == std::floor(value) &&
         Whole(value < 0, static_cast<uint64_t>(std::abs(value)));
}

bool FieldSetter::Text(const std::string& text) const {
  if (field_->type() == FieldDescriptor::TYPE_STRING) {
    return Put(&Reflection::SetString, &Reflection::AddString, text);
  }
  if (field_->type() == FieldDescriptor::TYPE_BYTES) {
    std::string bytes;
    return (absl::Base64Unescape(text, &bytes) || absl::WebSafeBase64Unescape(text, &bytes)) &&
           Put(&Reflection::SetString, &Reflection::AddString, bytes);
  }
  if (field_->message_type() != nullptr) return WellKnown(text);
  if (field_->enum_type() != nullptr) {
    if (const auto* value = field_->enum_type()->FindValueByName(text)) {
      return Put(&Reflection::SetEnum, &Reflection::AddEnum, value);
    }
  }
  return NumberInText(text);
}

bool FieldSetter::NumberInText(std::string_view text) const {
  using Limits = std::numeric_limits<double>;
  if (text == "NaN") return Number(Limits::quiet_NaN());
  if (text == "Infinity") return Number(Limits::infinity());
  if (text == "-Infinity") return Number(-Limits::infinity());
  const bool negative = text.starts_with('-');
  if (uint64_t magnitude = 0; ParseAll(text.substr(negative ? 1 : 0), &magnitude)) {
    return Whole(negative, magnitude);
  }
  double value = 0;
  return ParseAll(text, &value) && std::isfinite(value) && Number(value);
}

bool FieldSetter::WellKnown(const std::string& text) const {
  switch (field_->message_type()->well_known_type()) {
    case Descriptor::WELLKNOWNTYPE_TIMESTAMP:
      return text.find('\0') == std::string::npos &&
             TimeUtil::FromString(text, static_cast<google::protobuf::Timestamp*>(Inner()));
    case Descriptor::WELLKNOWNTYPE_DURATION:
      return ParseSeconds(text, static_cast<google::protobuf::Duration*>(Inner()));
    case Descriptor::WELLKNOWNTYPE_FIELDMASK:
      ParseMask(text, static_cast<google::protobuf::FieldMask*>(Inner()));
      return true;
    default:
      return false;
  }
}

Message* FieldSetter::Inner() const {
  return field_->is_repeated() ? reflection_->AddMessage(message_, field_)
                               : reflection_->MutableMessage(message_, field_);
}

}  // namespace calibrant::server
