// Forged exports, whose checksums all hold.
//
// `--write-seeds FROM TO` makes an input of each of the `config` fuzzer's seeds in FROM, so that
// the inputs always have today's format.

#include <google/protobuf/text_format.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "server/streams/base/format.h"
#include "server/streams/catalog/export_format.h"
#include "tests/fuzz/harness.h"
#include "tests/fuzz/mutator.h"

namespace calibrant::fuzz {
namespace {

using google::protobuf::TextFormat;
using server::TableKind;

std::string Frame(const Archive& archive) {
  storage::v1::Checkpoint checkpoint = archive.checkpoint();
  std::string snapshot;
  for (const Archive::Piece& piece : archive.forecaster()) snapshot += piece.data();
  checkpoint.set_forecaster_bytes(snapshot.size());
  archive.event_snapshot().AppendToString(&snapshot);
  checkpoint.set_events_bytes(snapshot.size() - checkpoint.forecaster_bytes());
  checkpoint.set_checksum(server::StableHash(snapshot));

  std::string file;
  server::ExportWriter writer;
  writer.Begin(&file);
  writer.Add(TableKind::kCatalog, "", archive.catalog().SerializeAsString(), &file);
  writer.Add(TableKind::kCheckpoint, "", checkpoint.SerializeAsString(), &file);
  writer.Add(TableKind::kSnapshot, server::NumberKey(checkpoint.slot(), 0), snapshot, &file);
  for (const Archive::Record& record : archive.records()) {
    writer.Add(static_cast<TableKind>(record.kind()), record.key(), record.value(), &file);
  }
  if (!archive.unfinished()) writer.End(&file);
  return file + archive.tail();
}

Archive Unframe(const std::string& file) {
  constexpr size_t kPieceBytes = 128;
  Archive archive;
  std::string snapshot;
  const auto take = [&](TableKind kind, std::string_view key, std::string_view value) {
    if (kind == TableKind::kCatalog) {
      archive.mutable_catalog()->ParseFromString(std::string(value));
    } else if (kind == TableKind::kCheckpoint) {
      archive.mutable_checkpoint()->ParseFromString(std::string(value));
    } else if (kind == TableKind::kSnapshot) {
      snapshot += value;
    } else {
      Archive::Record& record = *archive.add_records();
      record.set_kind(static_cast<uint32_t>(kind));
      record.set_key(std::string(key));
      record.set_value(std::string(value));
    }
    return absl::OkStatus();
  };
  Require(server::ExportReader().Feed(file, take).ok(), "an export can be read");
  archive.mutable_event_snapshot()->ParseFromString(
      snapshot.substr(archive.checkpoint().forecaster_bytes()));
  snapshot.resize(archive.checkpoint().forecaster_bytes());
  for (size_t start = 0; start < snapshot.size(); start += kPieceBytes) {
    archive.add_forecaster()->set_data(snapshot.substr(start, kPieceBytes));
  }
  return archive;
}

bool HasBlock(const Archive& archive) {
  return std::ranges::any_of(archive.records(), [](const Archive::Record& record) {
    return static_cast<TableKind>(record.kind()) == TableKind::kEvents;
  });
}

void WriteSeeds(const std::filesystem::path& from, const std::filesystem::path& to) {
  for (const auto& entry : std::filesystem::directory_iterator(from)) {
    const std::string name = entry.path().filename();
    std::ostringstream source;
    source << std::ifstream(entry.path()).rdbuf();
    Trial trial;
    Harness harness;
    Require(TextFormat::ParseFromString(source.str(), &trial) && harness.Try("s", trial),
            name + " is a valid configuration");
    // On until a checkpoint has stored a block of events, and then a little, for the journal.
    uint32_t seed = 100;
    while (!HasBlock(Unframe(harness.Export("s")))) {
      Require(seed < 200, name + " comes to store a block");
      harness.Exercise("s", seed++);
      harness.Wait(std::chrono::seconds(0));
    }
    harness.Exercise("s", seed);
    const Archive archive = Unframe(harness.Export("s"));
    // Otherwise the fuzzer would test nothing but the first check.
    Require(archive.forecaster_size() > 0 && harness.Import("copy", Frame(archive)),
            name + " has a snapshot, and imports once it is framed again");
    std::string text;
    TextFormat::PrintToString(archive, &text);
    std::ofstream(to / name) << text;
  }
}

}  // namespace

const google::protobuf::Message& InputPrototype() { return Archive::default_instance(); }

void TestInput(const google::protobuf::Message& input) {
  Harness harness;
  harness.AllowForgedState();
  if (!harness.Import("s", Frame(static_cast<const Archive&>(input)))) return;
  harness.Exercise("s", 1);  // Events that the seeds hold, some of them still awaited.
  harness.Exercise("s", 2);
  harness.Wait(std::chrono::hours(2));
  harness.CheckDurable("s");
}

}  // namespace calibrant::fuzz

extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
  if (*argc != 4 || std::string_view((*argv)[1]) != "--write-seeds") return 0;
  calibrant::fuzz::WriteSeeds((*argv)[2], (*argv)[3]);
  std::exit(0);
}
