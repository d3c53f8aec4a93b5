// What the headers of portable libraries take from it.
#pragma once

#define __BEGIN_DECLS
#define __END_DECLS
