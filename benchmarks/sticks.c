/* What a careful physicist would write in an afternoon: sticks of unit length in an open box, with a
   linked list for each unit cell, union by size, path halving and a fast generator. */

#include <math.h>

#include "union_find.c"

typedef struct {
    double x, y, half_x, half_y;
    int32_t next;
} Stick;

static double uniform(void) { return (next() >> 11) * 0x1p-53; }

static int cross(const Stick *a, const Stick *b) {
    double dx = b->x - a->x, dy = b->y - a->y;
    double between = fabs(a->half_x * b->half_y - a->half_y * b->half_x);
    return (fabs(dx * a->half_y - dy * a->half_x) < between) &
           (fabs(dx * b->half_y - dy * b->half_x) < between);
}

/* Adds each cluster to sizes[its size], and returns the number of crossings. */
int64_t film(int L, int count, Stick *sticks, int32_t *head, int32_t *parent, int64_t *sizes) {
    int64_t crossings = 0;
    for (int cell = 0; cell < L * L; cell++) head[cell] = -1;
    for (int i = 0; i < count; i++) {
        double angle = M_PI * uniform();
        Stick *new = sticks + i;
        *new = (Stick){L * uniform(), L * uniform(), cos(angle) / 2, sin(angle) / 2, -1};
        int x = new->x, y = new->y;
        parent[i] = -1;
        for (int u = x - (x > 0); u <= x + (x < L - 1); u++)
            for (int v = y - (y > 0); v <= y + (y < L - 1); v++)
                for (int j = head[u * L + v]; j >= 0; j = sticks[j].next)
                    if (cross(new, sticks + j)) join(parent, i, j), crossings++;
        new->next = head[x * L + y];
        head[x * L + y] = i;
    }
    for (int i = 0; i < count; i++)
        if (parent[i] < 0) sizes[-parent[i]]++;
    return crossings;
}
