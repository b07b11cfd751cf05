// A RocksDB that is only read, as far as its damage allows, and the making of a manifest for tables
// that have none.

#ifndef CALIBRANT_SERVER_STORAGE_READ_ONLY_DATABASE_H_
#define CALIBRANT_SERVER_STORAGE_READ_ONLY_DATABASE_H_

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "server/storage/batch.h"
#include "server/storage/tuning.h"

namespace calibrant::server {

// What is to be read in place of some logs, by their paths.
using LogSubstitutes = std::map<std::string, std::string>;

class ReadOnlyDatabase {
 public:
  // A table that is missing or damaged fails only the reads that need it.
  static rocksdb::Status Open(const std::string& path, const Allowance& allowance,
                              const LogSubstitutes& logs,
                              std::unique_ptr<ReadOnlyDatabase>* opened);
  ~ReadOnlyDatabase();

  // Over the whole column family of that kind. The bounds must outlive it.
  std::unique_ptr<rocksdb::Iterator> Iterate(TableKind kind, const rocksdb::Slice* first,
                                             const rocksdb::Slice* end);
  rocksdb::Status Get(TableKind kind, const std::string& stored_key, std::string* value);

  // The names of the files that its manifest lists.
  std::vector<std::string> Tables();

 private:
  ReadOnlyDatabase() = default;

  std::unique_ptr<rocksdb::Env> env_;
  std::unique_ptr<rocksdb::DB> db_;
  std::vector<rocksdb::ColumnFamilyHandle*> families_;
};

// Reads a table whole. `opens` says whether at least its sound blocks can be found.
rocksdb::Status CheckTable(const std::string& path, const Allowance& allowance, bool* opens);

// Makes a database in the new directory `path` out of links to these files, which are only read.
// The order of its tables is a guess, so only iterators are sure to give the latest of a record.
rocksdb::Status LinkDatabase(const std::string& path, const Allowance& allowance,
                             const std::vector<std::string>& tables,
                             const std::vector<std::string>& logs);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_READ_ONLY_DATABASE_H_
