#pragma once

#include <set>
#include <string>
#include <string_view>

#include "src/clients/files.hpp"

namespace ouli {

/// A set of PEM certificates. They stay text, because parsing the system's roots would take longer than all else
/// that `ouli run` does.
class Certificates {
 public:
  void add(std::string_view pem);

  /// The same set gives the same text.
  std::string pem() const;
  /// The files of a folder in which OpenSSL finds a certificate by the hash of its subject.
  FolderContent hashed_folder() const;
  /// A JKS trust store.
  std::string java_store(std::string_view password) const;

 private:
  std::set<std::string> bodies_;  ///< the base64 between the markers
};

}  // namespace ouli
