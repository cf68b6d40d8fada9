// The stages that a run can name: ours, the calling program's, and those of plugins.
#pragma once

#include <ringway/stage.hpp>

#include <map>
#include <string>

namespace ringway::detail {

class Registry {
public:
    // Knows the built-in stages.
    Registry();

    void add(const StageType* types, const std::string& origin);
    // A plugin stays loaded for good: its code may have left threads or exit handlers behind.
    void load_plugin(const std::string& path);

    [[nodiscard]] const StageType& find(const std::string& name, const std::string& label) const;
    [[nodiscard]] const std::map<std::string, const StageType*>& types() const noexcept { return types_; }

private:
    std::map<std::string, const StageType*> types_;
};

}  // namespace ringway::detail
