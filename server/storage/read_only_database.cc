#include "server/storage/read_only_database.h"

#include <filesystem>

#include "rocksdb/sst_file_reader.h"
#include "server/storage/log_files.h"
#include "server/storage/stored_key.h"

namespace calibrant::server {
namespace {

namespace fs = std::filesystem;

Tuning Lenient(const Allowance& allowance) {
  Tuning tuning = Tune(allowance);
  tuning.database.paranoid_checks = false;
  for (auto& family : tuning.families) family.options.force_consistency_checks = false;
  return tuning;
}

// A repair learns of a column family only from its tables, and the events may all be in the logs.
// So this leaves one table of theirs in `path`, which holds nothing.
rocksdb::Status AddEmptyTable(const std::string& path, Tuning tuning) {
  const std::string maker = path + "/maker";
  tuning.database.create_if_missing = tuning.database.create_missing_column_families = true;
  std::vector<rocksdb::ColumnFamilyHandle*> families;
  rocksdb::DB* opened = nullptr;
  rocksdb::Status status =
      rocksdb::DB::Open(tuning.database, maker, tuning.families, &families, &opened);
  if (!status.ok()) return status;
  const std::unique_ptr<rocksdb::DB> db(opened);
  rocksdb::ColumnFamilyHandle* events = families[FamilyIndex(TableKind::kEvents)];
  status = db->Delete({}, events, "");
  if (status.ok()) status = db->Flush({}, events);
  std::vector<rocksdb::LiveFileMetaData> tables;
  db->GetLiveFilesMetaData(&tables);
  for (rocksdb::ColumnFamilyHandle* family : families) delete family;
  if (!status.ok()) return status;
  // No table has this number, which the first manifest takes.
  return db->GetEnv()->RenameFile(maker + tables.at(0).name, path + "/000001.sst");
}

rocksdb::Status LinkFiles(const std::vector<std::string>& files, const fs::path& directory) {
  for (const std::string& file : files) {
    std::error_code error;
    fs::create_symlink(fs::absolute(file), directory / fs::path(file).filename(), error);
    if (error) return rocksdb::Status::IOError(directory.string(), error.message());
  }
  return rocksdb::Status::OK();
}

}  // namespace

rocksdb::Status ReadOnlyDatabase::Open(const std::string& path, const Allowance& allowance,
                                       const LogSubstitutes& logs,
                                       std::unique_ptr<ReadOnlyDatabase>* opened) {
  const auto files = std::make_shared<LogFiles>(rocksdb::FileSystem::Default());
  for (const auto& [log, bytes] : logs) files->Substitute(log, bytes);
  std::unique_ptr<ReadOnlyDatabase> database(new ReadOnlyDatabase());
  database->env_ = rocksdb::NewCompositeEnv(files);
  Tuning tuning = Lenient(allowance);
  tuning.database.env = database->env_.get();
  rocksdb::DB* db = nullptr;
  rocksdb::Status status = rocksdb::DB::OpenForReadOnly(tuning.database, path, tuning.families,
                                                        &database->families_, &db);
  database->db_.reset(db);
  if (status.ok()) *opened = std::move(database);
  return status;
}

ReadOnlyDatabase::~ReadOnlyDatabase() {
  for (rocksdb::ColumnFamilyHandle* family : families_) delete family;
}

std::unique_ptr<rocksdb::Iterator> ReadOnlyDatabase::Iterate(TableKind kind,
                                                             const rocksdb::Slice* first,
                                                             const rocksdb::Slice* end) {
  rocksdb::ReadOptions options;
  options.iterate_lower_bound = first;
  options.iterate_upper_bound = end;
  return std::unique_ptr<rocksdb::Iterator>(
      db_->NewIterator(options, families_[FamilyIndex(kind)]));
}

rocksdb::Status ReadOnlyDatabase::Get(TableKind kind, const std::string& stored_key,
                                      std::string* value) {
  return db_->Get({}, families_[FamilyIndex(kind)], stored_key, value);
}

std::vector<std::string> ReadOnlyDatabase::Tables() {
  std::vector<rocksdb::LiveFileMetaData> tables;
  db_->GetLiveFilesMetaData(&tables);
  std::vector<std::string> names;
  names.reserve(tables.size());
  for (const auto& table : tables) names.push_back(fs::path(table.name).filename());
  return names;
}

rocksdb::Status CheckTable(const std::string& path, const Allowance& allowance, bool* opens) {
  const Tuning tuning = Tune(allowance);
  rocksdb::SstFileReader reader({tuning.database, tuning.families.front().options});
  const rocksdb::Status status = reader.Open(path);
  *opens = status.ok();
  return status.ok() ? reader.VerifyChecksum() : status;
}

rocksdb::Status LinkDatabase(const std::string& path, const Allowance& allowance,
                             const std::vector<std::string>& tables,
                             const std::vector<std::string>& logs) {
  const Tuning tuning = Lenient(allowance);
  rocksdb::Status status = rocksdb::Env::Default()->CreateDir(path);
  if (status.ok()) status = AddEmptyTable(path, tuning);
  if (status.ok()) status = LinkFiles(tables, path);
  if (status.ok()) status = rocksdb::RepairDB(path, tuning.database, tuning.families);
  // Only now, since a repair would replay them across their damage.
  return status.ok() ? LinkFiles(logs, path) : status;
}

}  // namespace calibrant::server
