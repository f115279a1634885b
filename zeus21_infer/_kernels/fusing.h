/* Runs a formula that `fusing.py` has written down, on one block of its arrays after another.

   Each step reads one or two registers and writes another. The arguments have the first registers,
   the constants the next, and the results the last. A block is small enough to stay in the cache. */

#define BLOCK 256
#define MOST_REGISTERS 64
#define MOST_DIMENSIONS 8

/* As `_ARITHMETIC` in fusing.py. Any higher number stands for one of the formula's other ufuncs. */
enum { ADD, SUBTRACT, MULTIPLY, DIVIDE, MAXIMUM, MINIMUM, SQRT, OTHER };

KERNEL void arithmetic(int operation, npy_intp n, const double *x, const double *y, double *restrict z) {
    switch (operation) {
        case ADD: EACH(i, n) z[i] = x[i] + y[i]; break;
        case SUBTRACT: EACH(i, n) z[i] = x[i] - y[i]; break;
        case MULTIPLY: EACH(i, n) z[i] = x[i] * y[i]; break;
        case DIVIDE: EACH(i, n) z[i] = x[i] / y[i]; break;
        case MAXIMUM: EACH(i, n) z[i] = ((x[i] > y[i]) | (x[i] != x[i])) ? x[i] : y[i]; break;
        case MINIMUM: EACH(i, n) z[i] = ((x[i] < y[i]) | (x[i] != x[i])) ? x[i] : y[i]; break;
        case SQRT: EACH(i, n) z[i] = sqrt(x[i]); break;
    }
}

/* Call a ufunc's own loop for doubles. False if it has none. */
static int other_ufunc(PyUFuncObject *u, npy_intp n, double *x, double *y, double *z) {
    char *arrays[] = {(char *)x, (char *)(u->nin == 1 ? z : y), (char *)z};
    const npy_intp steps[] = {sizeof(double), sizeof(double), sizeof(double)};
    EACH(i, u->ntypes) {
        int is_double = u->functions[i] != NULL;
        EACH(j, u->nargs) is_double &= u->types[i * u->nargs + j] == NPY_DOUBLE;
        if (!is_double) continue;
        u->functions[i](arrays, &n, steps, u->data ? u->data[i] : NULL);
        return 1;
    }
    return 0;
}

/* Copy an array of any strides into a register, and return the end of what was written. */
KERNEL double *gather(double *to, const char *from, int ndim, const npy_intp *shape, const npy_intp *steps) {
    const npy_intp n = shape[0], step = steps[0];
    if (ndim > 1) {
        EACH(i, n) to = gather(to, from + i * step, ndim - 1, shape + 1, steps + 1);
        return to;
    }
    const double *first = (const double *)from, value = *first;
    if (step == 0) EACH(i, n) to[i] = value;
    else if (step == sizeof(double)) EACH(i, n) to[i] = first[i];
    else EACH(i, n) to[i] = *(const double *)(from + i * step);
    return to + n;
}

/* An argument, as broadcasting sees it. Its axes are aligned with the last of MOST_DIMENSIONS. */
typedef struct {
    char *data;
    double number;
    npy_intp steps[MOST_DIMENSIONS];
    char *gathered; /* what its register holds, which the next block may need as well */
} operand;

/* False unless it is a float, or a plain array of them that broadcasts with `shape`. */
static int read_operand(PyObject *given, operand *x, npy_intp *shape, int *ndim) {
    *x = (operand){(char *)&x->number};
    if (PyFloat_Check(given)) return x->number = PyFloat_AS_DOUBLE(given), 1;
    if (!PyArray_CheckExact(given)) return 0;
    PyArrayObject *a = (PyArrayObject *)given;
    const int own = PyArray_NDIM(a);
    if (PyArray_TYPE(a) != NPY_DOUBLE || !PyArray_ISBEHAVED_RO(a) || own > MOST_DIMENSIONS) return 0;
    EACH(i, own) {
        const npy_intp axis = MOST_DIMENSIONS - own + i, length = PyArray_DIM(a, i);
        if (length == 1) continue;
        if (length == 0 || (shape[axis] != 1 && shape[axis] != length)) return 0;
        shape[axis] = length, x->steps[axis] = PyArray_STRIDE(a, i);
    }
    x->data = PyArray_BYTES(a), *ndim = own > *ndim ? own : *ndim;
    return 1;
}

/* run(steps, constants, ufuncs, results, arguments) gives a tuple of the results, or None if the
   arguments are of a kind that is left to NumPy. */
static PyObject *run(PyObject *module, PyObject *const *given, Py_ssize_t count) {
    if (count != 5) return PyErr_Format(PyExc_TypeError, "run takes five arguments.");
    const unsigned char(*steps)[4] = (void *)PyBytes_AS_STRING(given[0]);
    PyObject *constants = given[1], *ufuncs = given[2], *arguments = given[4];
    const npy_intp inputs = PyTuple_GET_SIZE(arguments), outputs = PyLong_AsLong(given[3]);

    operand operands[MOST_REGISTERS];
    npy_intp shape[MOST_DIMENSIONS] = {1, 1, 1, 1, 1, 1, 1, 1};
    int ndim = 0;
    EACH(i, inputs)
        if (!read_operand(PyTuple_GET_ITEM(arguments, i), operands + i, shape, &ndim)) Py_RETURN_NONE;
    if (ndim == 0) Py_RETURN_NONE;

    /* A block has all of the axes after `cut`, and some `rows` of that one. */
    int cut = MOST_DIMENSIONS - 1;
    npy_intp inner = 1, outer = 1, index[MOST_DIMENSIONS] = {0}, block[MOST_DIMENSIONS];
    while (cut > MOST_DIMENSIONS - ndim && inner * shape[cut] <= BLOCK) inner *= shape[cut--];
    EACH(axis, cut) outer *= shape[axis];
    EACH(axis, MOST_DIMENSIONS) block[axis] = shape[axis];
    const npy_intp rows = BLOCK / inner < shape[cut] ? BLOCK / inner : shape[cut];

    /* The caller holds the interpreter's lock throughout, so one set of registers serves all. */
    static double memory[MOST_REGISTERS][BLOCK + LANES] __attribute__((aligned(64)));
    double *registers[MOST_REGISTERS];
    EACH(i, MOST_REGISTERS) registers[i] = memory[i];
    PyObject *results = PyTuple_New(outputs);
    if (!results) return NULL;
    EACH(i, outputs) {
        PyObject *result = PyArray_SimpleNew(ndim, shape + MOST_DIMENSIONS - ndim, NPY_DOUBLE);
        if (!result) return Py_DECREF(results), NULL;
        PyTuple_SET_ITEM(results, i, result);
        registers[MOST_REGISTERS - 1 - i] = PyArray_DATA((PyArrayObject *)result);
    }
    EACH(i, PyTuple_GET_SIZE(constants)) {
        const npy_intp size = rows * inner, still = 0;
        const double value = PyFloat_AS_DOUBLE(PyTuple_GET_ITEM(constants, i));
        gather(memory[inputs + i], (const char *)&value, 1, &size, &still);
    }

    EACH(done, outer) {
        for (index[cut] = 0; index[cut] < shape[cut]; index[cut] += rows) {
            block[cut] = shape[cut] - index[cut] < rows ? shape[cut] - index[cut] : rows;
            const npy_intp n = block[cut] * inner;
            EACH(i, inputs) {
                operand *x = operands + i;
                char *start = x->data;
                npy_intp packed = sizeof(double), is_packed = 1;
                EACH(axis, cut + 1) start += index[axis] * x->steps[axis];
                for (int axis = MOST_DIMENSIONS - 1; axis >= cut; packed *= block[axis--])
                    is_packed &= block[axis] == 1 || x->steps[axis] == packed;
                registers[i] = is_packed ? (double *)start : memory[i];
                if (is_packed || start == x->gathered) continue;
                gather(memory[i], start, MOST_DIMENSIONS - cut, block + cut, x->steps + cut);
                x->gathered = block[cut] == rows ? start : NULL;
            }
            EACH(s, PyBytes_GET_SIZE(given[0]) / 4) {
                const int operation = steps[s][0];
                double *x = registers[steps[s][1]], *y = registers[steps[s][2]], *z = registers[steps[s][3]];
                if (operation < OTHER) arithmetic(operation, n, x, y, z);
                else if (!other_ufunc((void *)PyTuple_GET_ITEM(ufuncs, operation - OTHER), n, x, y, z))
                    return Py_DECREF(results), Py_NewRef(Py_None);
            }
            EACH(i, outputs) registers[MOST_REGISTERS - 1 - i] += n;
        }
        for (int axis = cut - 1; axis >= 0 && ++index[axis] == shape[axis]; axis--) index[axis] = 0;
    }
    return results;
}
