#pragma once

namespace ouli {

/// How a run ended, which decides what is kept of it.
enum class RunEnd {
  clean,    ///< its command passed
  failed,   ///< no recording is replaced or pruned, and `auto` keeps no passing error
  stopped,  ///< a daemon's, or a seal along the way: nobody can run it again, so nothing of it is dropped
};

}  // namespace ouli
