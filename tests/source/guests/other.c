/* A second source file, with a variable of the same name and the definition of a structure. */
struct hidden { int code; };

static volatile int count = 2;
static struct hidden kept = {42};
struct hidden *secret = &kept;

int other(void) { return count; }
